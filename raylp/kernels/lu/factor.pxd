cimport cython
from ..pool cimport int_zeros, zeros
from ..lists cimport Lists
from .markowitz cimport Elimination, Entries
from ..primitives cimport Doubles, GivenInts, Ints, Words, bit, highest_bit, lowest_bit
from ..vector cimport SparseVector

cdef double HYPER_SPARSE, PIVOT_MISMATCH, SCAN_WORK
cdef int SPARE_ENTRIES

@cython.final
cdef class Factor:
    cdef readonly Elimination elimination
    cdef Lists lower, lower_rows, upper, upper_rows, etas, eta_columns
    cdef readonly int m, updates, max_updates
    cdef Ints row_slot, slot_row, position_slot, slot_position, replaced
    cdef Doubles inverse, dense
    cdef Words marks
    cdef SparseVector spike, partial_row, given
    cdef public double tiny, work
    cdef readonly double update_overhead, added

    cpdef int factor(self, Ints basic, object poll) except -1
    cdef int _complete(self, Ints basic) except -1 nogil
    cdef int _store_both_ways(self, Entries entries, Lists columns, Lists rows, int spare) except -1 nogil
    cdef void _load(self, SparseVector v, Ints slots) noexcept nogil
    cdef inline int _next_word(self, int word, int end) noexcept nogil
    cdef inline int _previous_word(self, int word) noexcept nogil
    cdef inline bint _any_marks(self, int word) noexcept nogil
    @cython.locals(word=int)
    cdef void _forward(self, Lists lists, int first, int last, bint scaled, bint sparse) noexcept nogil
    @cython.locals(word=int)
    cdef void _backward(self, Lists lists, Ints positions, SparseVector v, bint scaled, bint sparse) noexcept nogil
    @cython.locals(count=long, word=int)
    cdef void _save_packed(self, SparseVector kept, bint sparse) noexcept nogil
    @cython.locals(sparse=bint)
    cdef void ftran(self, SparseVector v, bint entering) noexcept nogil
    cdef void partial_ftran(self, SparseVector v) noexcept nogil
    cdef void _solve_lower(self, SparseVector v, bint sparse) noexcept nogil
    cdef double _etas_by_rows(self) noexcept nogil
    @cython.locals(word=int)
    cdef double _etas_by_columns(self) noexcept nogil
    @cython.locals(word=int)
    cdef void _clear_marked(self, int first) noexcept nogil
    @cython.locals(sparse=bint)
    cdef void btran(self, SparseVector v, bint leaving) noexcept nogil
    @cython.locals(sparse=bint)
    cdef void partial_btran(self, int position) noexcept nogil
    cdef int update(self, int position, double pivot) except -1 nogil
    cpdef object solve(self, object right, bint transposed=*)
