cimport cython
from ..pool cimport int_zeros, zeros
from libc.math cimport INFINITY
from .pricing cimport CandidateList
from ..primitives cimport Doubles, Ints
from .tableau cimport Tableau
from ..vector cimport SparseVector

cdef int LOWER, BASIC, UPPER, FREE, PAUSED, DONE, REFACTOR, NO_PIVOT, NETWORK_COLUMN, LONG_ROW
cdef double MIN_WEIGHT, WEIGHT_ERROR_RATIO, RELATIVE_PIVOT

@cython.final
cdef class Dual:
    cdef Tableau tableau
    cdef readonly Doubles weight
    cdef Doubles alpha, reduced_cost
    cdef Ints candidate, group_end
    cdef CandidateList candidate_rows
    cdef SparseVector tau, flipped
    cdef readonly int leaving_row
    cdef readonly double infeasibility
    cdef int flips
    cdef bint is_network, favours_short_rows

    cdef bint _is_like_a_network(self) except -1
    @cython.locals(worst=double)
    cpdef double remove_infeasibility(self, bint shift_costs, bint flip_bounds) noexcept nogil
    cpdef void compute_merits(self) noexcept nogil
    @cython.locals(infeasibility=double)
    cdef void _update_merit(self, int i) noexcept nogil
    cpdef int iterate(self, long pivots, double work) except -1
    @cython.locals(below=bint)
    cdef int _iteration(self) except -1 nogil
    cdef int _choose_row(self) noexcept nogil
    @cython.locals(count=long)
    cdef int _collect_breakpoints(self) noexcept nogil
    cdef void _swap(self, int a, int b) noexcept nogil
    @cython.locals(max_step=double)
    cdef int _preselect_breakpoints(self, int count) noexcept nogil
    @cython.locals(max_step=double, largest=double)
    cdef int _bound_flipping_ratio_test(self) noexcept nogil
    cdef double _bound_range(self, int k) noexcept nogil
    cdef void _flip_bounds(self) noexcept nogil
    cdef void _update_weights(self, double step) noexcept nogil
