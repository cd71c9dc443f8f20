cimport cython

ctypedef fused real:
    float
    double

cdef inline real larger(real a, real b) noexcept nogil:
    return a if a > b else b
cdef inline real smaller(real a, real b) noexcept nogil:
    return a if a < b else b

@cython.locals(start=long, stop=long, j=long, descent=real, x=real, stepped=real)
cpdef primal_pass(real[:, ::1] state, const real[::1] product, real share, real weight, tuple part)
@cython.locals(i=long, p=long, shift=real, latest=real, change=real, length=double)
cpdef double dual_pass(const int[::1] start, const int[::1] index, const real[::1] value,
                       real[:, ::1] state, const real[::1] x, real share, real[::1] product)
