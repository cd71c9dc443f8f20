cimport cython
from libc.math cimport INFINITY, sqrt
from ..primitives cimport Doubles, GivenDoubles
from .sides cimport Sides
from .support cimport Support

cdef int CYCLING, DONE, NO_PIVOT, PAUSED

@cython.final
cdef class DenseDescent:
    cdef Support support
    cdef Sides sides
    cdef object survey, poll
    cdef GivenDoubles centre
    cdef double radius
    cdef int side
    cdef public double spacing, arm
    cdef readonly long steps

    @cython.locals(support=Support, last_step=double, steepness=double, length=double, j=int)
    cpdef int run(self, Doubles x, double flat, double steps) except -1
    cpdef double reach(self, GivenDoubles x, Doubles d) except -1
    @cython.locals(squares=double, j=int)
    cdef double _first(self, GivenDoubles x, Doubles d) except -1
    cdef void _check(self, GivenDoubles point) except *
