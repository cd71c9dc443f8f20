cimport cython
from libc.math cimport sqrt
from ..primitives cimport Doubles, GivenDoubles, GivenInts

@cython.locals(pull=Doubles, m=int, n=int, taken=int, violated=int, level=double, excess=double,
               farthest=double, squares=double, before=double)
cpdef int approach(GivenInts start, GivenInts index, GivenDoubles value, GivenDoubles lower,
                   GivenDoubles upper, GivenDoubles margin, Doubles x, int steps, double least_step,
                   double least_distance, bint by_all, int damping)

@cython.locals(total=Doubles, m=Py_ssize_t, n=Py_ssize_t, i=Py_ssize_t, j=Py_ssize_t, violated=long,
               farthest=double, first=double, second=double, third=double, fourth=double,
               level=double, distance=double, weight=double)
cpdef tuple dense_pull(const double[:, ::1] A, const double[:] norms, const double[:] lower,
                       const double[:] upper, GivenDoubles x)
