cimport cython
from libc.math cimport INFINITY
from ..ldl.blas cimport bind, gemv
from ..primitives cimport Doubles
from .support cimport Support

cdef int CHANGES_A_FACE, MAX_REPAIRS
cdef double PARALLEL, TOUCH

@cython.final
cdef class Sides:
    cdef readonly Doubles slack, rates
    cdef Doubles entries
    cdef object A, face
    cdef int m, n, count, repairs
    cdef bint is_dense

    @cython.locals(n=int, count=int, j=int, k=int)
    cpdef void find_rates(self, Doubles d) except *
    @cython.locals(first=int, k=int, urgency=double, room=double)
    cpdef int first(self) noexcept
    cpdef double distance(self, int side) noexcept
    @cython.locals(k=int)
    cpdef void advance(self, double length) noexcept
    cpdef bint bring_in(self, Support support, int side) except -1
    @cython.locals(side=int, k=int, rate=double, steepness=double)
    cpdef double steepest(self, Support support, Doubles gap, double reach, object poll) except -2
