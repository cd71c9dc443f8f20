cimport cython
from libc.math cimport sqrt
from .primitives cimport Doubles, GivenDoubles, GivenInts, Ints

cdef int REMEMBERED
cdef double SAFETY

@cython.final
cdef class NearRows:
    cdef long m, n, latest
    cdef readonly long reads
    cdef bint is_dense
    cdef GivenInts start, index
    cdef readonly GivenDoubles norm
    cdef GivenDoubles entries
    cdef readonly Doubles value
    cdef Doubles reach
    cdef double[:, ::1] points
    cdef Ints read_at, found

    @cython.locals(point=GivenDoubles, low=GivenDoubles, high=GivenDoubles, count=long, i=long, value=double, change=double)
    cpdef object outside(self, object x, object lower, object upper)
    @cython.locals(squares=double, size=double, k=long, j=long)
    cdef void _move_to(self, GivenDoubles x) noexcept nogil
    @cython.locals(j=long, at=long, first=double, second=double, third=double, fourth=double)
    cdef double _activity(self, long i, GivenDoubles x) noexcept nogil
