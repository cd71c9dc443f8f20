cimport cython
from ..primitives cimport GivenInts, Ints, Words, scrambled

@cython.final
cdef class ColourRefinement:
    cdef GivenInts start, index
    cdef Words weight, degree
    cdef Ints order, place, begin, end, touched, is_touched, waiting, is_waiting
    cdef Ints following, group_slot, table
    cdef readonly Ints colour
    cdef readonly int size, colours, waiting_count

    @cython.locals(count=int)
    cpdef bint refine(self, int max_colours, double work) except -1
    @cython.locals(slot="long long", mask="long long")
    cdef void _split(self, int count) noexcept nogil
    cdef bint _alike(self, int a, int b) noexcept nogil
    @cython.locals(members=int, node=int, splitter=int)
    cdef void _recolour(self, int first) noexcept nogil
