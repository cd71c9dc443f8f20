cimport cython
from libc.math cimport INFINITY
from ..lists cimport Lists
from ..lu.markowitz cimport Entries
from ..primitives cimport Doubles, GivenDoubles, GivenInts, Ints
from .stack cimport PostsolveStack

cdef int LOWER, SIDE
cdef double ROUNDING, MOST_ROUNDING, CANCELLED

@cython.final
cdef class PresolveState:
    cdef readonly int m, n, own_rows, own_columns, rules
    cdef Entries entries
    cdef Lists rows, columns
    cdef readonly Ints row_count, column_count
    cdef Ints row_changed, column_changed, has_activity, min_infinite, max_infinite
    cdef readonly Doubles shift, cost, lower, upper, row_lower, row_upper
    cdef Doubles moved, min_activity, max_activity, min_terms, max_terms, largest
    cdef readonly PostsolveStack stack
    cdef readonly long changes
    cdef readonly double work

    cdef int _load(self, GivenInts start, GivenInts index, GivenDoubles value) except -1 nogil
    cdef void compact(self, Lists lists, int which, int count) noexcept nogil
    @cython.locals(low=double, high=double, largest=double)
    cdef void compute_activity(self, int i) noexcept nogil
    cdef double noise(self, int i, double terms) noexcept nogil
    cdef void touch_row(self, int i) noexcept nogil
    cdef void touch_rows_of(self, int j) noexcept nogil
    cdef void delete(self, int entry) noexcept nogil
    cdef void drop_row(self, int i) noexcept nogil
    cdef void drop_column(self, int j) noexcept nogil
    cdef int save_row(self, int i, int skipped) except -1 nogil
    cdef int save_column(self, int j, int skipped) except -1 nogil
    cdef void shift_row(self, int i, double amount) noexcept nogil
    cdef int make_equality(self, int i, int side) except -1 nogil
    cdef int fix(self, int j, double value, int status) except -1 nogil
    cdef int substitute(self, int entry) except -1 nogil
    cdef int _add(self, int i, int j, double value) except -1 nogil
    @cython.locals(number=Ints, start=Ints, index=Ints, value=Doubles, rows=int, entries=long)
    cpdef tuple remaining(self)
