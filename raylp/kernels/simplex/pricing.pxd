cimport cython
from ..pool cimport int_zeros, zeros
from ..primitives cimport Doubles, Ints

cdef int MIN_LENGTH

@cython.final
cdef class CandidateList:
    cdef Doubles merit, sample
    cdef Ints items, listed
    cdef int size, count
    cdef double cutoff
    cdef bint valid

    cdef void expect(self, int changes) noexcept nogil
    cdef void set(self, int item, double merit) noexcept nogil
    cdef double work(self) noexcept nogil
    cdef int best(self, bint keep) noexcept nogil
    cdef int _best_listed(self) noexcept nogil
    @cython.locals(positive=long)
    cdef void _rebuild(self) noexcept nogil

cdef double nth_largest(Doubles values, int count, int n) noexcept nogil
