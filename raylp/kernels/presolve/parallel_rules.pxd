cimport cython
from libc.math cimport INFINITY, sqrt
from ..lists cimport Lists
from ..primitives cimport Doubles, GivenInts, Ints
from .state cimport PresolveState

cdef int LOWER, UPPER
cdef double SAME_KEY, SAME_ENTRY

@cython.locals(keys=Doubles, order=GivenInts, scatter=Doubles, lists=Lists, across=Ints,
               counts=Ints, alike=bint)
cpdef int merge_parallel(PresolveState state, bint rows) except -1
cdef double _key(PresolveState state, Lists lists, Ints across, int which) noexcept nogil
cdef double _ratio(PresolveState state, Lists lists, Ints across, int kept, int other, Doubles scatter) noexcept nogil
@cython.locals(low=double, high=double)
cdef int _merge_rows(PresolveState state, int kept, int other, double ratio) except -1 nogil
cdef int _merge_columns(PresolveState state, int kept, int other, double ratio) except -1 nogil
cdef int _dominate(PresolveState state, int strong, int weak, double ratio, double gain) except -1 nogil
