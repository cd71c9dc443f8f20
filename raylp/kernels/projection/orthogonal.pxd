cimport cython
from libc.math cimport INFINITY, sqrt
from ..ldl.blas cimport bind, gemm, gemv
from ..primitives cimport Doubles, GivenDoubles

cdef double SHAKY, ORTHOGONALISE_AGAIN

cdef class Updates:
    cdef readonly int n
    cdef public int rank, free_count
    cdef public bint shaky
    cdef int _width
    cdef readonly double dependent
    cdef Doubles _vectors, _split, _free, _part, _weights, _along, _mixed

    @cython.locals(at=Py_ssize_t, scale=double)
    cpdef bint insert(self, GivenDoubles normal, int slot) except -1
    @cython.locals(last=Py_ssize_t, i=Py_ssize_t, shift=double)
    cpdef void remove(self, int slot) except *
    @cython.locals(square=double, pull=double)
    cpdef bint fix(self, int variable) except -1
    cpdef void release(self, int variable) except *
    cpdef double orthogonalise(self, Doubles vector) except -1
    cpdef double remainder(self, Doubles into) except -1
    @cython.locals(first=int, share=double)
    cpdef int first_to_leave(self, GivenDoubles sides, Doubles held) except -2
    @cython.locals(i=Py_ssize_t, square=double, weight=double)
    cdef double _mix(self, int column) noexcept nogil
    cdef void _update(self, double factor) noexcept nogil
    cdef void _add_to_split(self, double times) noexcept nogil
    @cython.locals(total=double)
    cdef double _free_product(self, Doubles left, Doubles right) noexcept nogil
