from ..primitives cimport Doubles

# SciPy's BLAS, bound when a kernel is imported, so that building needs no SciPy.
cdef extern from *:
    """
    #include <string.h>
    static void (*raylp_dgemm)(char*, char*, int*, int*, int*, double*, double*, int*, double*,
                               int*, double*, double*, int*);
    static void (*raylp_dgemv)(char*, int*, int*, double*, double*, int*, double*, int*, double*,
                               double*, int*);
    static void raylp_bind(PyObject *gemm, PyObject *gemv) {
        /* A capsule's name is its function's signature. */
        const char *narrow = "void (char *, char *, int *,", *name = PyCapsule_GetName(gemm);
        if (!name || strncmp(name, narrow, strlen(narrow))) {
            PyErr_SetString(PyExc_ImportError, "raylp needs a SciPy whose BLAS has 32-bit indices");
            return;
        }
        *(void**) &raylp_dgemm = PyCapsule_GetPointer(gemm, PyCapsule_GetName(gemm));
        *(void**) &raylp_dgemv = PyCapsule_GetPointer(gemv, PyCapsule_GetName(gemv));
    }
    static void raylp_gemm_(int m, int n, int k, double *a, int lda, double *b, int ldb,
                            double keep, double *c, int ldc) {
        double minus = -1;
        raylp_dgemm("N", "T", &m, &n, &k, &minus, a, &lda, b, &ldb, &keep, c, &ldc);
    }
    static void raylp_gemv_(int turn, int m, int n, double *a, int lda, double *x, double keep,
                            double *y) {
        double minus = -1;
        int one = 1;
        raylp_dgemv(turn ? "T" : "N", &m, &n, &minus, a, &lda, x, &one, &keep, y, &one);
    }
    #define raylp_at(array, at) ((double*) (array).data + (at))
    #define raylp_gemm(m, n, k, a, a_at, lda, b, ldb, keep, c, c_at, ldc) \
        raylp_gemm_(m, n, k, raylp_at(a, a_at), lda, raylp_at(b, 0), ldb, keep, raylp_at(c, c_at), ldc)
    #define raylp_gemv(turn, m, n, a, a_at, lda, x, x_at, keep, y, y_at) \
        raylp_gemv_(turn, m, n, raylp_at(a, a_at), lda, raylp_at(x, x_at), keep, raylp_at(y, y_at))
    """
    void bind "raylp_bind" (object gemm, object gemv) except *
    void gemm "raylp_gemm" (
        int m, int n, int k, Doubles a, long long a_at, int lda, Doubles b, int ldb, double keep,
        Doubles c, long long c_at, int ldc
    ) noexcept nogil
    void gemv "raylp_gemv" (
        bint turn, int m, int n, Doubles a, long long a_at, int lda, Doubles x, int x_at,
        double keep, Doubles y, int y_at
    ) noexcept nogil
