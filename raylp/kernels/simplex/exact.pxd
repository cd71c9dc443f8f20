cimport cython
from ..primitives cimport Doubles, GivenDoubles, GivenInts
from .tableau cimport Tableau

cdef int BASIC, PASSES
cdef double SPLITTER, SETTLED

cdef double product_error(double a, double b) noexcept nogil
cdef double sum_error(double a, double b) noexcept nogil
@cython.locals(change=double, size=double)
cdef double _correct(Tableau tableau, Doubles high, Doubles low, bint transposed) noexcept nogil
cdef double _reduced_cost(Tableau tableau, int j, double cost, Doubles y, Doubles low) noexcept nogil

@cython.locals(x=Doubles, low=Doubles, carry=Doubles)
cpdef tuple basic_values(Tableau tableau, object nonbasic)

@cython.locals(costs=GivenDoubles, y=Doubles, low=Doubles, d=Doubles)
cpdef tuple reduced_costs(Tableau tableau, object cost, bint from_duals=*)

@cython.locals(weights=GivenDoubles, sizes=Doubles)
cpdef object term_sizes(Tableau tableau, object vector, bint transposed)

cpdef tuple objective(GivenDoubles cost, GivenDoubles x, GivenDoubles low)
