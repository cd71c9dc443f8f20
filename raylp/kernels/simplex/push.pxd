cimport cython
from libc.math cimport INFINITY
from ..primitives cimport GivenInts
from .tableau cimport Tableau

cdef int LOWER, UPPER, FREE, PAUSED, DONE, REFACTOR
cdef double PIVOT_TOLERANCE, TRUSTED_PIVOT

@cython.final
cdef class Push:
    cdef Tableau tableau
    cdef GivenInts order
    cdef readonly int next
    cdef bint inward
    cdef double reach

    cpdef int duals(self, double work) except -1
    @cython.locals(slack=double, step=double)
    cdef int _push_dual(self, int row) except -1 nogil
    cdef double _direction(self, int j, double alpha) noexcept nogil
    cpdef int primals(self, double work) except -1
    @cython.locals(room=double, falling=bint, rising=bint)
    cdef int _push_primal(self, int q) except -1 nogil
