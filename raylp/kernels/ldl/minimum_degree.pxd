cimport cython
from ..lists cimport Buckets, Lists
from ..primitives cimport GivenInts, Ints, Longs

cdef double WORK_BETWEEN_POLLS

@cython.final
cdef class MinimumDegree:
    cdef Lists lists
    cdef Buckets by_degree
    cdef Ints elements, weight, degree, member, last_member, key, first_alike, next_alike, result
    cdef Longs stamp
    cdef long long now
    cdef int size, left, done, least, largest
    cdef readonly double work

    cdef int _load(self, GivenInts start, GivenInts index) except -1
    cpdef object order(self, object poll)
    cdef int _eliminate(self) except -1 nogil
    cdef int _gather(self, int pivot) except -1 nogil
    cdef void _take(self, int i) noexcept nogil
    cdef void _measure_elements(self, int pivot) noexcept nogil
    @cython.locals(key="long long")
    cdef int _update(self, int pivot, int i) noexcept nogil
    @cython.locals(alike=bint)
    cdef void _merge_alike(self, int first) noexcept nogil
    cdef void _absorb(self, int into, int i) noexcept nogil
