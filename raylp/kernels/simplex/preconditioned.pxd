cimport cython
from ..lists cimport Lists
from ..lu.factor cimport Factor
from ..primitives cimport Doubles, GivenDoubles, Ints
from .tableau cimport Tableau

cdef int BASIC

@cython.final
cdef class Triangle:
    cdef Ints target, source
    cdef Doubles value
    cdef long count

    cdef void append(self, Lists lists, int slot, double factor) noexcept nogil
    cdef void solve(self, Doubles x) noexcept nogil

@cython.final
cdef class Preconditioned:
    cdef int m, columns
    cdef readonly Ints rows, basic
    cdef readonly double work
    cdef Ints start, index
    cdef Doubles value, inverse, dual
    cdef Triangle lower, upper, lower_rows, upper_rows

    cdef int _take_factors(self, Tableau tableau, GivenDoubles scales) except -1
    @cython.locals(order="Py_ssize_t[::1]", at=long)
    cdef int _take_nonbasic(self, Tableau tableau, GivenDoubles scale) except -1
    @cython.locals(x=Doubles)
    cpdef object solve(self, object right)
    @cython.locals(x=Doubles)
    cpdef object solve_transposed(self, object right)
    @cython.locals(given=GivenDoubles, product=Doubles, total=double, start=Ints, index=Ints,
                   value=Doubles, dual=Doubles)
    cpdef object times(self, object vector)
    cdef void _solve(self, Doubles x) noexcept nogil
    cdef void _solve_transposed(self, GivenDoubles right, Doubles x) noexcept nogil
