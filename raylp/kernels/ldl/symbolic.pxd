cimport cython
from ..primitives cimport Doubles, GivenInts, Ints, Longs

cdef int WIDEST, NARROW
cdef double PADDING, NARROW_PADDING, SCATTER_FLOPS

@cython.final
cdef class EliminationTree:
    cdef GivenInts start, index
    cdef readonly Ints order, place, parent, count
    cdef readonly int size, inner
    cdef readonly double entries, flops

    cdef void _find_parents(self, Ints ancestor) noexcept nogil
    cdef void _postorder(self, Ints sizes, Ints moved, Ints old) noexcept nogil
    cdef void _count(self, Ints sizes, Ints last_neighbour, Ints last_leaf, Ints ancestor) noexcept nogil
    cdef int _analyse(self, Ints a, Ints b, Ints c, Ints d) except -1

@cython.final
cdef class Supernodes:
    cdef readonly int count, inner, size, tallest, widest
    cdef readonly Ints first, of, parent, rows, source, offset, columns
    cdef readonly Longs row_start, panel_start, update_start
    cdef readonly Doubles work

    @cython.locals(sums=Doubles)
    cpdef object subtree_sums(self, object values)
    @cython.locals(joins=bint)
    cdef void _group(self, EliminationTree tree) noexcept nogil
    cdef void _find_rows(self, EliminationTree tree, Longs at, Ints seen, bint store) noexcept nogil
    cdef void _find_updates(self, Longs at, bint store) noexcept nogil
    @cython.locals(at=Longs, seen=Ints)
    cdef int _build(self, EliminationTree tree) except -1
