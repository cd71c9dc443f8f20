cimport cython
from ..primitives cimport Doubles, GivenDoubles, GivenInts

cdef int LOWER, BASIC, UPPER, FREE
cdef double NOTHING, MAX_RESIDUE

cdef int _require_alike(Py_ssize_t size, tuple others) except -1
@cython.locals(found=double)
cpdef double largest(GivenDoubles values) noexcept
cpdef int set_nonbasic(Doubles x, GivenInts status, GivenDoubles lower, GivenDoubles upper) except -1
@cython.locals(violations=Doubles, found=bint, amount=double)
cpdef object primal_violations(GivenDoubles x, GivenDoubles low, GivenDoubles lower, GivenDoubles upper)
@cython.locals(violations=Doubles, found=bint, amount=double)
cpdef object dual_violations(GivenDoubles d, GivenInts status, GivenDoubles lower, GivenDoubles upper, GivenDoubles cost)
@cython.locals(final="signed char[::1]", is_fixed=bint)
cpdef object final_statuses(GivenDoubles d, GivenInts status, GivenDoubles lower, GivenDoubles upper)
@cython.locals(kept=Doubles, residue=double)
cpdef object without_residue(GivenDoubles values)
