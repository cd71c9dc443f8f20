cimport cython
from libc.math cimport INFINITY
from ..primitives cimport Doubles
from .tableau cimport Tableau

cdef int BASIC, FREE

@cython.locals(down=Doubles, up=Doubles, step=double)
cpdef tuple cost_steps(Tableau tableau)

@cython.locals(down=Doubles, up=Doubles, to_lower=double, to_upper=double)
cpdef tuple value_steps(Tableau tableau)
