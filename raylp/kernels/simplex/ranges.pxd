cimport cython
from libc.math cimport INFINITY
from ..primitives cimport Doubles, scrambled
from .tableau cimport Tableau

cdef int BASIC, FREE
cdef double ROUNDING, RESIDUALS, TINY, NOTHING

cdef void _add_term(Tableau tableau, int at, double term) noexcept nogil
cdef void _column_errors(Tableau tableau, int j) noexcept nogil

@cython.final
cdef class Steps:
    cdef Tableau tableau
    cdef readonly Doubles cost_down, cost_up, value_down, value_up

    cpdef int find(self) except -1
    @cython.locals(has_errors=bint, doubtful=long)
    cdef void _take_column(self, int j) noexcept nogil
    @cython.locals(rate=double, to_lower=double, to_upper=double, to_entry=double, up=double, down=double,
                   cost_up=double, cost_down=double, moves_less=bint)
    cdef inline bint _shorten(self, int i, int j, bint trial) noexcept nogil
