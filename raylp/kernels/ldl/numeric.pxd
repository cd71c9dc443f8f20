cimport cython
from .blas cimport bind, gemm, gemv
from ..primitives cimport Doubles, GivenDoubles, GivenInts, Ints
from .symbolic cimport Supernodes

cdef int SMALL_PRODUCT, SMALL_PANEL, UNBLOCKED
cdef double MIN_PIVOT

@cython.final
cdef class Workspace:
    cdef Supernodes nodes
    cdef Ints local, target
    cdef Doubles scaled, product

@cython.final
cdef class Ldl:
    cdef Supernodes nodes
    cdef GivenInts start, index, clique_start, clique_index
    cdef GivenDoubles value, clique_value
    cdef Ints member_start, member_clique, member_entry
    cdef readonly Doubles diagonal, clique_inverse
    cdef Doubles panels, pivot, min_pivot, gathered
    cdef int cliques

    cdef int _index_cliques(self) except -1
    cpdef int factor(self, Workspace w, int first, int last) except -1
    cpdef int prepare(self, Workspace w, int s, int low, int high) except -1
    cpdef int finish(self, Workspace w, int s) except -1
    cdef int _require(self, Workspace w, int first, int last) except -1
    cdef void _assemble_and_update(self, Workspace w, int s, int low, int high) noexcept nogil
    cdef void _assemble(self, Workspace w, int j, long long column, long long height) noexcept nogil
    @cython.locals(begin="long long", end="long long")
    cdef void _update_from(self, Workspace w, int s, int source, int offset, int low, int high) noexcept nogil
    @cython.locals(size=double)
    cdef void _factor_panel(self, Workspace w, int s, int low, int high) noexcept nogil
    @cython.locals(result="double[:, ::1]")
    cpdef object schur(self)
    @cython.locals(large=bint)
    cpdef int forward(self, Doubles x, GivenDoubles outer) except -1
    @cython.locals(large=bint)
    cpdef int backward(self, Doubles x, Doubles outer) except -1
