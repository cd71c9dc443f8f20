cimport cython
from libc.math cimport INFINITY
from ..primitives cimport Doubles
from .state cimport PresolveState

cdef int LOWER, UPPER, FREE, SIDE, DOMINANCE, SUBSTITUTION, MAX_LENGTH, MAX_FILL
cdef double FAR_BOUND, SAFE_PIVOT, LARGEST_TERMS, SURE_SIGN

cpdef int reduce_columns(PresolveState state, bint aggregate) except -1
@cython.locals(may_fall=bint, may_rise=bint, below=bint, above=bint)
cdef int _reduce(PresolveState state, int j, bint aggregate) except -1 nogil
cdef int _remove_unbounded_free_column(PresolveState state, int j, double direction) except -1 nogil
@cython.locals(from_below=bint, from_above=bint, low=double, high=double, floor=bint, ceiling=bint)
cdef bint _is_implied_free(PresolveState state, int j) noexcept nogil
@cython.locals(largest=double)
cdef int _pivot_of(PresolveState state, int j) noexcept nogil
cdef int _make_equality(PresolveState state, int i, int side) except -1 nogil
@cython.locals(on_lower=bint)
cdef int _singleton_column(PresolveState state, int j, int entry) except -1 nogil

@cython.locals(least=Doubles, most=Doubles, terms=double, low=double, high=double)
cpdef int reduce_by_duals(PresolveState state) except -1
cdef void _bound_duals(PresolveState state, Doubles least, Doubles most) noexcept nogil
