cimport cython
from libc.math cimport INFINITY
from .primitives cimport Doubles

ctypedef const double[:] Strided

@cython.locals(
    k=Py_ssize_t, size=Py_ssize_t, place=Py_ssize_t, dual_place=Py_ssize_t, keeps=bint, is_far=bint,
    tol=double, far=double, residue=double, allowed=double, rounding=double, negligible=double,
    primal=double, dual=double, violation=double, dual_violation=double, fault=double,
    dual_fault=double, outside=double, bound=double, relative=double,
    noise=double, activity=double, bound_value=double, value=double, own=double, distance=double,
)
cpdef tuple measure_errors(Strided values, Strided terms, Strided duals, Strided dual_terms, Strided lower, Strided upper, tuple limits, Doubles explained)
cpdef Py_ssize_t first_above(Strided low, Strided high) except -2
@cython.locals(valid=Doubles)
cpdef object valid_duals(Strided y, Strided lower, Strided upper)
