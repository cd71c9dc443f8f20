cimport cython
from .blas cimport bind, gemv
from .numeric cimport Ldl
from ..primitives cimport Doubles, GivenDoubles, GivenInts, Ints
from .symbolic cimport Supernodes

cdef int SMALL_PANEL

@cython.final
cdef class Substitution:
    cdef Ldl ldl
    cdef Supernodes nodes
    cdef GivenInts order, cuts, outer
    cdef Ints slots, spilled, spill_start
    cdef readonly Doubles x
    cdef Doubles gathered
    cdef readonly int parts

    cdef int _find_spills(self, Ints slot_of) except -1
    cpdef int load(self, GivenDoubles right, long long part) except -1
    cpdef int forward(self, int part) except -1
    cdef inline void _forward(self, int s, int buffer) noexcept nogil
    cpdef int backward(self, int part) except -1
    cdef inline void _backward(self, int s, int buffer) noexcept nogil
    cpdef int store(self, Doubles solution, long long part) except -1
    cdef int _require(self, GivenDoubles vector, long long part) except -1
    cpdef int divide(self, Doubles right, int part) except -1
