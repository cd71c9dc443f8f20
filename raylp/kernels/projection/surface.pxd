cimport cython
from libc.math cimport INFINITY, sqrt
from ..primitives cimport Doubles, GivenDoubles
from .active_set cimport ActiveSet

cdef int DONE, NO_PIVOT, PAUSED
cdef double TOUCH, PARALLEL, DOUBTFUL, SHRUNK, INSIDE

@cython.final
cdef class Descent:
    cdef ActiveSet active_set
    cdef readonly Doubles position
    cdef GivenDoubles lower, upper
    cdef public double spacing, arm
    cdef double clean_length
    cdef readonly long steps

    @cython.locals(refined=bint, doubtful=bint)
    cpdef int run(self, double flat, double steps, double work) except -1
    @cython.locals(total=double)
    cdef double _length(self) noexcept nogil
    cdef double _slack(self, int k) noexcept nogil
    @cython.locals(first=int, near=int, urgency=double, steepest=double, room=double, is_near=bint)
    cdef int _first(self, double least_rate) noexcept nogil
    cdef void _move(self, double length) noexcept nogil

@cython.final
cdef class Projection:
    cdef ActiveSet active_set
    cdef GivenDoubles lower, upper
    cdef readonly Doubles excused
    cdef readonly int blocked

    @cython.locals(refined=bint)
    cpdef int run(self, double work) except -1
    @cython.locals(worst=int, largest=double)
    cdef int _most_violated(self) noexcept nogil
