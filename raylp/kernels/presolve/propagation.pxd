cimport cython
from libc.math cimport INFINITY
from ..lists cimport Lists
from ..primitives cimport Doubles, Ints
from .state cimport PresolveState

cdef int LOWER, UPPER, PASSES, MAX_LENGTH
cdef double SURE, ROUNDING, FAR_BOUND, LARGEST_BOUND

@cython.final
cdef class Propagation:
    cdef PresolveState state
    cdef Lists lists
    cdef Ints across, was_used
    cdef Doubles least, most
    cdef double low, high, terms
    cdef int low_infinite, high_infinite
    cdef bint crossed

    @cython.locals(low=double, high=double, terms=double)
    cdef void measure(self, int k) noexcept nogil
    cdef double margin_above(self, double level) noexcept nogil
    cdef double margin_below(self, double level) noexcept nogil
    @cython.locals(by_upper=bint, by_lower=bint, floor=double, ceiling=double)
    cdef void tighten(self, int k, double lower, double upper) noexcept nogil

@cython.locals(bounds=Propagation, above=bint, i=int, _=int)
cpdef int drop_slack_rows(PresolveState state) except -1
@cython.locals(duals=Propagation, singletons=Ints, i=int, _=int)
cpdef int reduce_by_duals(PresolveState state) except -1
@cython.locals(columns=Ints, entries=Ints, rows=Ints, ratios=Doubles, entry=int)
cdef object _singletons_by_ratio(PresolveState state)
cdef void _bound_by_singletons(PresolveState state, Propagation duals, Ints singletons) noexcept nogil
@cython.locals(ratio=double, row=int, activity=double, filled=double)
cdef void _bound_by_stuffing(PresolveState state, Propagation duals, Ints singletons, int way) noexcept nogil
cdef int _bind_rows(PresolveState state, Propagation duals) except -1 nogil
@cython.locals(has_bound=bint)
cdef int _fix_dominated(PresolveState state, Propagation duals, int shortest, double margin) except -1 nogil
