cimport cython
from libc.math cimport INFINITY
from ..primitives cimport Doubles, Ints
from .stack cimport PostsolveStack

cdef int LOWER, BASIC, UPPER, FREE
cdef int FIX, BOUND, FORCE, SUBSTITUTE, SLACK, SIDE, RELAX, MERGE_ROWS, MERGE_COLUMNS
cdef double CANCELLED

@cython.final
cdef class Postsolve:
    cdef PostsolveStack stack
    cdef readonly Doubles x, y, z
    cdef readonly Ints column_status, row_status
    cdef Ints binding_row
    cdef double constants
    cdef bint has_basis

    cpdef int run(self, bint homogeneous, bint has_basis) except -1
    cdef int _active_side(self, int status, double dual) noexcept nogil
    @cython.locals(total=double, terms=double)
    cdef double _row_activity(self, long k) noexcept nogil
    @cython.locals(total=double, terms=double)
    cdef double _reduced_cost(self, long k) noexcept nogil
    @cython.locals(at_lower=bint)
    cdef void _undo_implied_bound(self, long k) noexcept nogil
    cdef void _undo_forcing_row(self, long k) noexcept nogil
    cdef void _undo_substitution(self, long k) noexcept nogil
    @cython.locals(term=double)
    cdef void _undo_slack(self, long k) noexcept nogil
    cdef void _undo_relaxed_row(self, long k) noexcept nogil
    cdef void _undo_parallel_rows(self, long k) noexcept nogil
    cdef void _undo_parallel_columns(self, long k) noexcept nogil
    cdef double _saved_bound(self, long k, int which) noexcept nogil
    cdef bint _was_tightened(self, long k, int side) noexcept nogil
    cdef void _undo_fixed_column(self, long k) noexcept nogil
