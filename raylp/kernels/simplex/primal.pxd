cimport cython
from libc.math cimport INFINITY
from .pricing cimport CandidateList
from ..primitives cimport Doubles, Ints
from .tableau cimport Tableau

cdef int LOWER, BASIC, UPPER, PAUSED, DONE, REFACTOR, NO_PIVOT
cdef double WEIGHT_ERROR_RATIO, BOUND_SHIFT
cdef int MAX_DEGENERATE_STEPS

@cython.final
cdef class Primal:
    cdef Tableau tableau
    cdef Doubles weight
    cdef Ints reference
    cdef CandidateList candidates
    cdef readonly int entering
    cdef int degenerate_steps, bad_weights
    cdef readonly double direction

    cpdef void reset_devex(self) noexcept nogil
    cpdef void compute_merits(self) noexcept nogil
    cdef void _update_merit(self, int j) noexcept nogil
    cpdef int iterate(self, long pivots, double work) except -1
    @cython.locals(rising=bint)
    cdef int _iteration(self) except -1 nogil
    cdef void _shift_bounds(self) noexcept nogil
    @cython.locals(falling=bint, fixed=bint)
    cdef int _pivot(self, int row, int q) except -1 nogil
    @cython.locals(weight=double)
    cdef double _reference_weight(self, int q) noexcept nogil
