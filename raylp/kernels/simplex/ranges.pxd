cimport cython
from libc.math cimport INFINITY
from ..primitives cimport Doubles, Ints, scrambled
from .tableau cimport Tableau

cdef int BASIC, FREE
cdef double ROUNDING, TINY

cdef void _add_error(Tableau tableau, int at, double term) noexcept nogil
cdef void _scramble_errors(Tableau tableau) noexcept nogil
cdef void _column_errors(Tableau tableau) noexcept nogil
cdef void _rho_errors(Tableau tableau, Ints position) noexcept nogil
@cython.locals(error=double)
cdef double _pivot_row_error(Tableau tableau, int j) noexcept nogil

@cython.locals(position=Ints, down=Doubles, up=Doubles, step=double)
cpdef tuple cost_steps(Tableau tableau)

@cython.locals(down=Doubles, up=Doubles, to_lower=double, to_upper=double)
cpdef tuple value_steps(Tableau tableau)
