cimport cython
from .pricing cimport nth_largest
from ..primitives cimport Doubles, GivenDoubles, Ints
from .tableau cimport Tableau

cdef int LOWER, PAUSED, DONE, REFACTOR, MAX_MISSES, LISTED
cdef double LEAST_PIVOT

@cython.final
cdef class MaxVolume:
    cdef Tableau tableau
    cdef GivenDoubles scale, in_slice
    cdef Ints listed
    cdef Doubles sizes
    cdef double least_gain
    cdef int count, misses

    @cython.locals(j=int, is_full=bint)
    cpdef bint take_slice(self, object in_slice) except -1
    @cython.locals(size=double, count=long)
    cdef void _list_above(self, double least) noexcept nogil
    cpdef int sweep(self, double work) except -1
    cdef int _iteration(self) except -1 nogil
    @cython.locals(at=int, largest=double, size=double)
    cdef int _best_listed(self) noexcept nogil
    @cython.locals(entry=double)
    cdef inline double _in_pivot_row(self, int j) noexcept nogil
    @cython.locals(row=int, largest=double, entry=double)
    cdef int _largest_entry(self, int q) noexcept nogil
