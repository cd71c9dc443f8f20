cimport cython
from ..lists cimport Lists
from ..primitives cimport Doubles, Ints

cdef int FIX, BOUND, SUBSTITUTE, SLACK, RELAX, MERGE_ROWS, MERGE_COLUMNS

@cython.final
cdef class PostsolveStack:
    cdef readonly int m, n
    cdef readonly long count
    cdef Ints kind, row, column, other, split, end
    cdef Doubles coefficient, value, cost, bounds
    cdef Lists entries

    cdef long push(self, int kind, int row, int column, int other) except -1 nogil
    cdef long push_fixed_column(self, int j, double value, double cost, int status) except -1 nogil
    cdef long push_substitution(self, int i, int j, double pivot, double rhs, double cost) except -1 nogil
    cdef long push_implied_bound(self, int i, int j, double a, int partner, double partner_a) except -1 nogil
    cdef long push_relaxed_row(self, int i, int j, double a, double rhs, int side) except -1 nogil
    cdef long push_slack(self, int i, int j, double a) except -1 nogil
    cdef long push_parallel(self, int kept, int other, double ratio, bint rows) except -1 nogil
    cdef void save_bounds(self, double lower, double upper, bint second) noexcept nogil
    cdef void save_tightened(self, bint lower, bint upper) noexcept nogil
    cdef int save_entry(self, int number, double value, bint of_row) except -1 nogil
    cdef int _enlarge(self) except -1 with gil
