cimport cython

cdef long TILE_ROWS

ctypedef fused real:
    float
    double

cdef inline real larger(real a, real b) noexcept nogil:
    return a if a > b else b
cdef inline real smaller(real a, real b) noexcept nogil:
    return a if a < b else b

@cython.locals(start=long, stop=long, j=long)
cpdef primal_pass(real[:, ::1] state, const real[::1] product, real share, real weight, tuple part)
@cython.locals(i=long, p=long, k=long, tile=long, first=long, last=long, count=long, rows=long,
               moving="int[::1]", shift=real, latest=real, change=real, length=double)
cpdef double dual_pass(const int[::1] start, const int[::1] index, const real[::1] value,
                       real[:, ::1] state, const real[::1] x, real share, real[::1] product)
