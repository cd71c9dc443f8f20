cimport cython
from .primitives cimport Doubles, Ints

cdef long SHORT, SHARED

@cython.final
cdef class Pool:
    cdef Ints ints
    cdef Doubles doubles

cdef Pool _pool

@cython.locals(taken=Ints)
cdef Ints int_zeros(Py_ssize_t size)
@cython.locals(taken=Doubles)
cdef Doubles zeros(Py_ssize_t size)
