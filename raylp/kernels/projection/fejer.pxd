cimport cython
from libc.math cimport sqrt
from ..primitives cimport Doubles, GivenDoubles, GivenInts

@cython.locals(pull=Doubles, m=int, n=int, taken=int, violated=int, level=double, excess=double,
               farthest=double, squares=double, before=double)
cpdef int approach(GivenInts start, GivenInts index, GivenDoubles value, GivenDoubles lower,
                   GivenDoubles upper, GivenDoubles margin, Doubles x, int steps, double least_step,
                   double least_distance, bint by_all, int damping)
