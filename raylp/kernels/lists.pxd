cimport cython
from .pool cimport int_zeros, zeros
from .primitives cimport Doubles, Ints

cdef int LEAST_ROOM

@cython.final
cdef class Lists:
    cdef readonly Ints begin, end, limit, index
    cdef readonly Doubles value
    cdef readonly long used
    cdef bint valued

    cdef int reserve(self, long entries) except -1 nogil
    cdef int _enlarge(self, long size) except -1 with gil
    cdef int lay_out(self, int lists, int spare) except -1 nogil
    cdef int make_room(self, int which, int more) except -1 nogil
    cdef int append(self, int which, int number, double value) except -1 nogil
    cdef void release(self, int which) noexcept nogil
    cdef int find(self, int which, int number) noexcept nogil
    cdef double remove(self, int which, int number) noexcept nogil

@cython.final
cdef class Buckets:
    cdef Ints first, following, previous

    cdef void clear(self) noexcept nogil
    cdef void insert(self, int item, int count) noexcept nogil
    cdef void remove(self, int item) noexcept nogil
