cimport cython

ctypedef double[::1] Doubles

cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b
cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b
cdef inline double largest(double bound, double value) noexcept nogil:
    return bound if bound > value else value
cdef inline double summed(double value) noexcept nogil:
    return value

@cython.final
cdef class Bounds:
    cdef tuple arrays
    cdef Doubles v, h, s, z
    cdef signed char[::1] sign
    cdef int[::1] variable

    @cython.locals(start=long, stop=long, k=long)
    cpdef tuple residuals(self, Doubles dual_residual, tuple part)
    @cython.locals(start=long, stop=long, k=long)
    cpdef add_barrier(self, Doubles diagonal, tuple part)
    @cython.locals(start=long, stop=long, k=long)
    cpdef add_gradient(self, Doubles gradient, Doubles target, tuple part)
    @cython.locals(start=long, stop=long, k=long)
    cpdef shift_target(self, Doubles target, Doubles move, tuple part)
    @cython.locals(start=long, stop=long, k=long)
    cpdef mehrotra_target(self, Doubles new, Doubles dv, Doubles target, double mu, tuple part)
    @cython.locals(start=long, stop=long, k=long, primal=double, dual=double, low=double, high=double)
    cpdef gondzio_target(self, Doubles new, Doubles dv, Doubles target, tuple trial, tuple part)
    @cython.locals(start=long, stop=long, k=long)
    cpdef tuple step_lengths(self, Doubles dv, Doubles target, tuple part)
    @cython.locals(start=long, stop=long, k=long)
    cpdef move(self, Doubles dv, Doubles target, double primal, double dual, tuple part)
