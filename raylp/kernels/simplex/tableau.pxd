cimport cython
from ..pool cimport int_zeros, zeros
from libc.math cimport INFINITY
from ..lu.factor cimport Factor
from ..lu.markowitz cimport Elimination
from ..primitives cimport Doubles, GivenDoubles, GivenInts, Ints
from ..vector cimport SparseVector

cdef int LOWER, BASIC, UPPER, FREE, PAUSED, REFACTOR
cdef double CANCELLED_ZERO, REBUILD_WORK, PIVOT_MISMATCH, SAFE_PIVOT

@cython.final
cdef class Tableau:
    cdef readonly int m, n, size, pivot_count
    cdef readonly Ints start, index, basic, status, pivot_index
    cdef readonly Doubles value, lower, upper, cost, x, d, move, pivot_value
    cdef readonly Doubles basic_x, basic_lower, basic_upper, scatter
    cdef Ints row_start, row_split, row_index
    cdef Doubles row_value
    cdef readonly Factor factor
    cdef readonly SparseVector column, rho, work
    cdef public double primal_tol, dual_tol, pivot_tolerance, step
    cdef public long pivots
    cdef bint is_split

    cdef bint _take_over(self, Tableau earlier) except -1
    cdef int _fill(self, GivenInts start, GivenInts index, GivenDoubles value) except -1
    @cython.locals(status=GivenInts)
    cpdef int set_basis(self, object given) except -1
    @cython.locals(low=GivenDoubles, high=GivenDoubles, was_fixed=bint)
    cpdef int set_bounds(self, object lower, object upper) except -1
    @cython.locals(low=GivenDoubles, high=GivenDoubles)
    cpdef int rest_nearest_zero(self, object lower, object upper) except -1
    @cython.locals(drawn=GivenDoubles, change=double)
    cpdef int perturb(self, double share, object draws) except -1
    @cython.locals(given=GivenDoubles)
    cpdef int set_cost(self, object cost) except -1
    @cython.locals(found=long)
    cpdef long count(self, int status) noexcept
    @cython.locals(x=Doubles)
    cpdef object values(self)
    cdef void set_status(self, int j, int status) noexcept nogil
    cdef void _partition(self) noexcept nogil
    cdef void _move_across_split(self, int j, bint priced) noexcept nogil
    @cython.locals(before=Ints)
    cpdef int refactor(self, object poll) except -1
    @cython.locals(worst=double)
    cpdef double compute_primal(self) noexcept nogil
    @cython.locals(worst=double)
    cpdef double compute_dual(self) noexcept nogil
    cdef bint may_go_on(self, double pivots, double work) noexcept nogil
    cdef double dual_infeasibility(self, int j) noexcept nogil
    cdef void ftran_column(self, int q) noexcept nogil
    cdef void load_column(self, int q) noexcept nogil
    cdef void btran_unit(self, int row) noexcept nogil
    @cython.locals(count=long, touched=long)
    cdef void price(self) noexcept nogil
    @cython.locals(slack=double)
    cdef int ratio_test(self, double direction, double room) noexcept nogil
    cdef void update_primal(self, double step) noexcept nogil
    cdef void update_dual(self, double step) noexcept nogil
    cdef bint is_unstable(self, int row, double pivot) noexcept nogil
    cdef int change_basis(self, int row, int q, double pivot, double value, int status) except -1 nogil
