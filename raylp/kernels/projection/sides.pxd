cimport cython
from libc.math cimport INFINITY
from ..primitives cimport Doubles, GivenDoubles

@cython.locals(first=long, urgency=double)
cpdef long first_side(GivenDoubles rates, GivenDoubles slack, double touch, double parallel) except -2
cpdef void use_up(Doubles slack, GivenDoubles rates, double length) except *
