cimport cython
from libc.math cimport sqrt
from ..primitives cimport Doubles
from .orthogonal cimport Updates

cdef double DRIFT, NOISE, SHRUNK

@cython.final
cdef class Support:
    cdef readonly Updates factor
    cdef readonly dict faces
    cdef readonly Doubles direction
    cdef public long changes
    cdef object poll
    cdef int n
    cdef double scale, clean_length
    cdef Doubles sides, held

    @cython.locals(factor=Updates, length=double, j=int)
    cpdef double find_direction(self) except -1
    cpdef bint add(self, object face) except -1
    @cython.locals(slot=int)
    cdef void _settle(self) except *
    cdef void _drop(self, int slot) except *
