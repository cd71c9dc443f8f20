cimport cython
from libc.math cimport INFINITY
from ..lu.factor cimport Factor
from ..primitives cimport Doubles, GivenDoubles, GivenInts, Ints
from ..vector cimport SparseVector

cdef double DEPENDENT, LEAST_RATE, PIVOT_MISMATCH, REBUILD_WORK, BULK_PIVOT, SINGLE_PIVOT
cdef int CHANGES_BETWEEN_POLLS

@cython.final
cdef class ActiveSet:
    cdef readonly int n, size, count
    cdef readonly long changes
    cdef public double zero_multiplier
    cdef Ints start, index, basic
    cdef Doubles entry
    cdef readonly Doubles target, value, multiplier, sign
    cdef readonly Ints active
    cdef readonly Factor factor
    cdef readonly SparseVector column, residual
    cdef object poll

    cdef int _fill(self, GivenInts start, GivenInts index, GivenDoubles entry) except -1
    cdef void _append(self, int column, int row, double entry) noexcept nogil
    cdef int _column_of(self, int k, bint multiplier) noexcept nogil
    cdef bint _factor(self, double smallest) except -1
    cpdef int refactor(self) except -1
    cpdef void refine(self, bint whole) noexcept
    @cython.locals(wanted=GivenDoubles)
    cpdef object correction(self, object misfit)
    cdef void _subtract(self, int column, double times) noexcept nogil
    cdef void _solve_residual(self) noexcept nogil
    cdef void _solve_entering(self, int k) noexcept nogil
    cdef void _move(self, double step, bint values_too) noexcept nogil
    cdef int _exchange(self, int k, bint trusted) except -1
    @cython.locals(k=int)
    cpdef int drop_all(self, object faces) except -1
    cdef int _drop(self, int k) except -1
    @cython.locals(worst=int, least=double)
    cpdef int drop_wrong_signs(self) except -1
    @cython.locals(free=bint, leaving=int, square=double, step=double, steepest=double)
    cdef bint add_constraint(self, int k, double level, bint equality) except -1
