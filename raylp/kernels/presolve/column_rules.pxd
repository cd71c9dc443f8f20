cimport cython
from libc.math cimport INFINITY
from .state cimport PresolveState

cdef int LOWER, UPPER, FREE, DOMINANCE, SUBSTITUTION, MAX_LENGTH, MAX_FILL
cdef double FAR_BOUND, SAFE_PIVOT, LARGEST_TERMS

cpdef int reduce_columns(PresolveState state, bint aggregate) except -1
@cython.locals(may_fall=bint, may_rise=bint, below=bint, above=bint)
cdef int _reduce(PresolveState state, int j, bint aggregate) except -1 nogil
cdef int _remove_unbounded_free_column(PresolveState state, int j, double direction) except -1 nogil
@cython.locals(from_below=bint, from_above=bint, low=double, high=double, floor=bint, ceiling=bint)
cdef bint _is_implied_free(PresolveState state, int j) noexcept nogil
cdef int _only_lock(PresolveState state, int j, double falling) noexcept nogil
@cython.locals(largest=double, binds=bint)
cdef int _pivot_of(PresolveState state, int j, int lock) noexcept nogil
@cython.locals(on_lower=bint)
cdef int _singleton_column(PresolveState state, int j, int entry) except -1 nogil
