cimport cython
from libc.math cimport INFINITY, sqrt, log2, exp2, floor
from .primitives cimport Doubles, GivenDoubles, GivenInts

cdef int PASSES
cdef double WELL_SCALED, NEGLIGIBLE

cdef double _power_of_two(double value) noexcept nogil
cdef double _centring(double least, double most) noexcept nogil

@cython.locals(rows=Doubles, columns=Doubles, least=Doubles, most=Doubles, scaled=Doubles, m=int,
               smallest=double, largest=double)
cpdef tuple equilibrate(GivenInts start, GivenInts index, GivenDoubles value, int n)

@cython.locals(total=double, product=double, count=long)
cpdef double typical(GivenDoubles values) noexcept nogil
@cython.locals(sizes=Doubles, all_zero=bint)
cpdef double typical_bound(GivenDoubles lower, GivenDoubles upper, GivenDoubles scale) except -1
@cython.locals(rows=Doubles, columns=Doubles, scaled=Doubles, m=int, largest=double, is_old=bint)
cpdef tuple extend_scaling(GivenInts start, GivenInts index, GivenDoubles value, int n, GivenDoubles old_rows, GivenDoubles old_columns)
