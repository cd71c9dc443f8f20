cimport cython
from libc.math cimport INFINITY
from .state cimport PresolveState

cdef int LOWER, UPPER, FORCE, ACTIVITY, SUBSTITUTION
cdef double SAFE_RATIO

cpdef int reduce_rows(PresolveState state) except -1
@cython.locals(lower_redundant=bint, upper_redundant=bint)
cdef int _reduce(PresolveState state, int i) except -1 nogil
cdef int _forcing_row(PresolveState state, int i, int side) except -1 nogil
@cython.locals(lower=double, upper=double, raised=bint, lowered=bint)
cdef int _tighten_bounds(PresolveState state, int entry, double low, double high, int partner) except -1 nogil
cdef int _doubleton_equation(PresolveState state, int i) except -1 nogil
cdef bint _meets_border(PresolveState state, int i) noexcept nogil
