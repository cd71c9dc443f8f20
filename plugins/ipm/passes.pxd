cimport cython

ctypedef double[::1] Doubles
ctypedef signed char[::1] Flags

cdef double FIXED_DIAGONAL

cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b
cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b
cdef inline double largest(double bound, double value) noexcept nogil:
    return bound if bound > value else value
cdef inline double summed(double value) noexcept nogil:
    return value

@cython.final
cdef class Direction:
    cdef public Doubles target, s, z, gradient, reduced, solution

@cython.final
cdef class Vectors:
    cdef dict data
    cdef readonly Doubles c, v, y, h, s, z, bound_residual, by_bound
    cdef readonly Doubles primal_residual, dual_residual, e, diagonal
    cdef readonly Flags is_column, is_row, is_fixed, is_pair, sign
    cdef readonly int[::1] second, variable

    @cython.locals(start=long, stop=long, j=long)
    cpdef tuple variable_residuals(self, const double[::1] products, tuple part)
    @cython.locals(start=long, stop=long, k=long)
    cpdef tuple bound_residuals(self, tuple part)
    @cython.locals(start=long, stop=long, j=long)
    cpdef barrier_diagonal(self, double regularisation, tuple part)
    @cython.locals(start=long, stop=long, j=long)
    cpdef eliminate_activities(self, double regularisation, tuple part)
    @cython.locals(start=long, stop=long, k=long)
    cpdef mehrotra_target(self, Direction new, Direction affine, double weight, double mu, tuple part)
    @cython.locals(start=long, stop=long, k=long, primal=double, dual=double, low=double, high=double)
    cpdef gondzio_target(self, Direction new, Direction old, tuple trial, tuple part)
    @cython.locals(start=long, stop=long, j=long)
    cpdef reduce(self, Direction new, double primal, double dual, tuple part)
    @cython.locals(start=long, stop=long, k=long)
    cpdef tuple expand(self, Direction d, tuple part)
    @cython.locals(start=long, stop=long, j=long)
    cpdef tuple unsolved(self, Direction d, Doubles product, tuple part)
    @cython.locals(start=long, stop=long, j=long)
    cpdef move_variables(self, Direction d, double primal, double dual, tuple part)
    @cython.locals(start=long, stop=long, k=long)
    cpdef move_bounds(self, Direction d, double primal, double dual, tuple part)
