cimport cython
from ..pool cimport int_zeros, zeros
from ..lists cimport Buckets, Lists
from ..primitives cimport Doubles, GivenDoubles, GivenInts, Ints

cdef int MARKOWITZ_CANDIDATES, DENSE_FROM_ROWS, SET_ASIDE, LEAST_ROOM
cdef double DENSE_SHARE, WORK_BETWEEN_POLLS, CANCELLED, LONG_COLUMN

@cython.final
cdef class Entries:
    cdef Ints row, column
    cdef Doubles value
    cdef long count

    cdef int reserve(self, long more) except -1 nogil
    cdef int _enlarge(self, long size) except -1 with gil
    cdef void append(self, int row, int column, double value) noexcept nogil

@cython.final
cdef class Elimination:
    cdef GivenInts start, index
    cdef GivenDoubles value
    cdef int m, width, logicals, open_rows, open_columns, best_row, best_column, long_columns
    cdef readonly int rank, upper_only
    cdef public double threshold, pivot_tolerance, max_entries, max_work
    cdef readonly double work
    cdef long active, nucleus_lower
    cdef bint selecting
    cdef readonly Ints pivot_row, pivot_column, row_step, column_step
    cdef Ints row_count, column_count, stack, seen
    cdef Doubles diagonal, largest, multiplier
    cdef Lists columns, rows
    cdef Buckets by_row, by_column
    cdef Entries lower, upper

    cpdef int run(self, GivenInts chosen, object poll) except -1
    cdef int _load(self, GivenInts chosen) except -1 nogil
    cdef void _record(self, int row, int column, double pivot) noexcept nogil
    cdef void _take_singleton(self, int row, int column, double pivot) noexcept nogil
    cdef void _column_singletons(self) noexcept nogil
    cdef void _row_singletons(self) noexcept nogil
    cdef void _open_nucleus(self) noexcept nogil
    cdef void _open_column(self, int j) noexcept nogil
    cdef int _admit_long_column(self) except -1 nogil
    @cython.locals(large=bint)
    cdef bint _is_dense(self) noexcept nogil
    cdef int _eliminate_some(self) except -1 nogil
    @cython.locals(size=double)
    cdef double _largest_in(self, int column) noexcept nogil
    cdef bint _markowitz_search(self) noexcept nogil
    cdef void _drop(self, int column) noexcept nogil
    cdef int _pivot(self, int row, int column) except -1 nogil
    cdef int _update(self, int column, double entry, long first, long last) except -1 nogil
    @cython.locals(block="double[:, ::1]", packed="double[:, ::1]", rows=Ints, columns=Ints,
                   row_order=Ints, column_order=Ints, rank=int, height=int)
    cdef int _finish_densely(self, object poll) except -1
