cimport cython
from libc.math cimport INFINITY, sqrt
from .primitives cimport Doubles, GivenDoubles, GivenInts, Ints, prefetch

cdef int REMEMBERED, TILE, AHEAD
cdef double SAFETY

@cython.final
cdef class NearRows:
    cdef long m, n, latest
    cdef readonly long reads, normed
    cdef bint is_dense
    cdef GivenInts start, index
    cdef GivenDoubles entries
    cdef readonly Doubles value, norm
    cdef Doubles reach
    cdef double[:, ::1] points
    cdef Ints read_at, tile

    @cython.locals(point=GivenDoubles, low=GivenDoubles, high=GivenDoubles, found=Ints, count=long, i=long, value=double, change=double)
    cpdef object outside(self, object x, object lower, object upper)
    @cython.locals(squares=double, size=double, k=long, j=long)
    cdef void _move_to(self, GivenDoubles x) noexcept nogil
    @cython.locals(point=GivenDoubles, low=GivenDoubles, high=GivenDoubles, passed=GivenInts, rows=Ints,
                   distances=Doubles, count=long, following=long, window=long, i=long,
                   start=long, stop=long, end=long, excess=double, worst=double)
    cpdef tuple worst_of_every(self, long width, long period, object x, object lower, object upper,
                               object known)
    @cython.locals(count=long, i=long, k=long, lead=long, fetched=long, at=int, excess=double)
    cdef void _read_near(self, long start, long stop, GivenDoubles x, GivenDoubles low,
                         GivenDoubles high, double distance) noexcept nogil
    @cython.locals(squares=double, value=double)
    cdef inline double _read(self, long i, const double[::1] x) noexcept nogil
    @cython.locals(j=long, first=double, second=double, third=double, fourth=double)
    cdef inline double _sum(self, Py_ssize_t at, GivenDoubles x, Py_ssize_t first_x) noexcept nogil
