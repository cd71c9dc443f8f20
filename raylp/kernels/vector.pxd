cimport cython
from .pool cimport int_zeros, zeros
from .primitives cimport Doubles, Ints

cdef double MEMORY

@cython.final
cdef class SparseVector:
    cdef readonly Doubles value
    cdef readonly Ints index
    cdef readonly int size, count
    cdef public double density

    cdef void clear(self) noexcept nogil
    cdef void put(self, int at, double value) noexcept nogil
    cdef void find_entries(self) noexcept nogil
    cdef void note_density(self) noexcept nogil
    cdef double squared_norm(self) noexcept nogil
