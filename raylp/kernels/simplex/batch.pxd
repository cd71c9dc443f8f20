cimport cython
from libc.math cimport INFINITY
from ..primitives cimport Doubles, GivenDoubles, Ints, Longs
from .dual cimport Dual
from .tableau cimport Tableau

cdef int BASIC, DONE, NO_PIVOT, PAUSED, PIVOTS_A_ROW
cdef double TOLERANCE, POLL_WORK, TIE_BREAK

@cython.final
cdef class Batch:
    cdef Tableau tableau
    cdef Dual dual
    cdef readonly signed char[:, ::1] bases
    cdef readonly Ints has_basis
    cdef public bint is_factored
    cdef Longs first_column, first_row
    cdef const double[:] c, row_lower, row_upper, lower, upper
    cdef Doubles x, y, inverse
    cdef GivenDoubles unit
    cdef double cost_share, cost_unit
    cdef long long columns, rows
    cdef object poll

    @cython.locals(due=double)
    cpdef int solve_from(self, int first, object unit, double cost_share, object poll) except -1
    @cython.locals(was_fixed=bint, lower=double, upper=double, status=int, place=int)
    cdef void _load(self, int k) noexcept nogil
    @cython.locals(total=double)
    cdef void _load_costs(self, int k) noexcept nogil
    cdef bint _pivot(self, int k) except -1
    cdef void _store(self, int k) noexcept nogil
