cimport cython
from .primitives cimport Doubles, GivenDoubles, GivenInts

@cython.locals(products=Doubles, m=long, n=long, i=long, p=long, is_valid=bint, total=double, terms=double)
cpdef object check_products(GivenInts start, GivenInts index, GivenDoubles value, const double[:] x, const double[:] y)
