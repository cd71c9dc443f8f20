cimport cython

@cython.locals(i=Py_ssize_t, j=Py_ssize_t, p=Py_ssize_t, is_dense=bint, is_violated=bint, one=double,
               other=double)
cpdef void narrow_arms(const long long[::1] starts, const int[::1] columns, const double[::1] entries,
                       const double[::1] below, const double[::1] above, double[::1] least,
                       double[::1] greatest, double[::1] mended) except *
