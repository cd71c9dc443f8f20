cimport cython
from .blas cimport bind, gemm
from .microkernel cimport has_microkernel, microkernel, packing_space
from ..primitives cimport Doubles, GivenDoubles, GivenInts, Ints
from .symbolic cimport Supernodes

cdef int SMALL_PRODUCT, UNBLOCKED
cdef double MIN_PIVOT, SCATTER_FLOPS

@cython.final
cdef class Workspace:
    cdef Ints local, target, target_column
    cdef Doubles packed, product

@cython.final
cdef class Ldl:
    cdef readonly Supernodes nodes
    cdef GivenInts kept, start, index, clique_start, clique_index
    cdef GivenDoubles value, clique_value
    cdef Ints member_start, member_clique, member_entry
    cdef readonly Doubles diagonal, assembly_work
    cdef Doubles panels, pivot, min_pivot

    cdef int _index_cliques(self) except -1
    cpdef int factor(self, Workspace w, GivenInts supernodes) except -1
    cpdef int assemble(self, Workspace w, int s, int first_column, int end_column) except -1
    cpdef int update(self, Workspace w, int s, long long first, long long end, int top, int bottom) except -1
    cpdef int eliminate(self, Workspace w, int s, int top, int bottom) except -1
    cdef int _number_rows(self, Workspace w, int s) noexcept nogil
    @cython.locals(factor=double)
    cdef void _assemble(self, Workspace w, int s, int j) noexcept nogil
    cdef long long _first_row_from(self, long long low, long long high, int row) noexcept nogil
    @cython.locals(begin="long long", end="long long", left="long long", skew=bint, k=long)
    cdef void _update(self, Workspace w, int s, long long u, int top, int bottom) noexcept nogil
    @cython.locals(no_gaps=bint, k=long)
    cdef void _subtract_product(self, Workspace w, int s, int source, int low, int high, long long at, long long across, long long rows, int columns, bint skew) noexcept nogil
    @cython.locals(size=double, row=int)
    cdef void _eliminate(self, Workspace w, int s, int low, int high, int top, int bottom) noexcept nogil
    @cython.locals(result="double[:, ::1]")
    cpdef object schur(self)
