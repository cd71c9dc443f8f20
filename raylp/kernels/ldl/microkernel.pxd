from ..primitives cimport Doubles, Ints

# A matrix product that subtracts its tiles straight from the registers into scattered rows and
# columns. With BLAS the same update takes a scaled copy, a zeroed product and a pass to scatter
# it, which together are a third of a factorisation. The blocking is that of Goto and van de Geijn.
cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__)
    #include <immintrin.h>
    #define RAYLP_AVX2 __attribute__((target("avx2,fma")))
    #define RAYLP_UNROLLED _Pragma("GCC unroll 12")
    enum { RAYLP_LANES = 4, RAYLP_ROWS = 12, RAYLP_COLUMNS = 4 };  /* twelve of 16 registers */
    enum { RAYLP_BLOCK = 24576 };  /* packed entries of A, which stay in the second cache */
    enum { RAYLP_STREAMS = 8 };  /* columns that are packed together, while as many are fetched */
    enum { RAYLP_WIDE = 64 };  /* from which a BLAS with AVX-512 makes up for its copies */

    static int raylp_has_microkernel(int width) {
        if (width >= RAYLP_WIDE && __builtin_cpu_supports("avx512f")) return 0;
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    }

    /* Four entries of a column, with zeros for those past its end. */
    RAYLP_AVX2 static inline __m256d raylp_load(const double *from, long left) {
        if (left >= RAYLP_LANES) return _mm256_loadu_pd(from);
        __m256i lanes = _mm256_set_epi64x(3, 2, 1, 0);
        return _mm256_maskload_pd(from, _mm256_cmpgt_epi64(_mm256_set1_epi64x(left), lanes));
    }

    /* Copy a matrix in strips of `strip` rows, each of which then lies column by column. */
    RAYLP_AVX2 static inline __attribute__((always_inline)) void raylp_pack(
        int strip, long rows, long width, const double *from, long stride, const double *scale,
        double *to
    ) {
        for (long first = 0; first < width; first += RAYLP_STREAMS) {
            long last = first + RAYLP_STREAMS < width ? first + RAYLP_STREAMS : width;
            for (long i = 0; i < rows; i += strip)
                for (long k = first; k < last; k++)
                    RAYLP_UNROLLED for (int lane = 0; lane < strip; lane += RAYLP_LANES) {
                        const double *at = from + k * stride + i + lane;
                        __m256d values = raylp_load(at, rows - i - lane);
                        if (lane % 8 == 0) __builtin_prefetch(at + RAYLP_STREAMS * stride);
                        if (scale) values *= scale[k];
                        _mm256_store_pd(to + i * width + strip * k + lane, values);
                    }
        }
    }

    RAYLP_AVX2 static inline void raylp_tile(
        long rows, long columns, long width, const double *a, const double *b, double *c,
        const int *row, const int *column, long height
    ) {
        __m256d sum[RAYLP_COLUMNS][3];
        RAYLP_UNROLLED for (int j = 0; j < RAYLP_COLUMNS; j++) {
            sum[j][0] = sum[j][1] = sum[j][2] = _mm256_setzero_pd();
            if (j < columns && rows >= RAYLP_ROWS) {
                __builtin_prefetch(c + column[j] * height + row[0], 1);
                __builtin_prefetch(c + column[j] * height + row[RAYLP_ROWS / 2], 1);
                __builtin_prefetch(c + column[j] * height + row[RAYLP_ROWS - 1], 1);
            }
        }
        _Pragma("GCC unroll 2")
        for (long k = 0; k < width; k++, a += RAYLP_ROWS, b += RAYLP_COLUMNS) {
            __m256d a0 = _mm256_load_pd(a), a1 = _mm256_load_pd(a + 4), a2 = _mm256_load_pd(a + 8);
            RAYLP_UNROLLED for (int j = 0; j < RAYLP_COLUMNS; j++) {
                __m256d factor = _mm256_broadcast_sd(b + j);
                sum[j][0] = _mm256_fmadd_pd(a0, factor, sum[j][0]);
                sum[j][1] = _mm256_fmadd_pd(a1, factor, sum[j][1]);
                sum[j][2] = _mm256_fmadd_pd(a2, factor, sum[j][2]);
            }
        }
        RAYLP_UNROLLED for (int part = 0; part < 3; part++) {
            const int *at = row + RAYLP_LANES * part;
            long left = rows - RAYLP_LANES * part;
            if (left >= RAYLP_LANES && at[3] - at[0] == 3) {
                RAYLP_UNROLLED for (int j = 0; j < RAYLP_COLUMNS; j++) if (j < columns) {
                    double *to = c + column[j] * height + at[0];
                    _mm256_storeu_pd(to, _mm256_loadu_pd(to) - sum[j][part]);
                }
            } else if (left >= RAYLP_LANES) {
                RAYLP_UNROLLED for (int j = 0; j < RAYLP_COLUMNS; j++) if (j < columns) {
                    double *to = c + column[j] * height;
                    RAYLP_UNROLLED for (int i = 0; i < RAYLP_LANES; i++) to[at[i]] -= sum[j][part][i];
                }
            } else if (left > 0) {
                RAYLP_UNROLLED for (int j = 0; j < RAYLP_COLUMNS; j++) if (j < columns) {
                    double *to = c + column[j] * height;
                    RAYLP_UNROLLED for (int i = 0; i < 3; i++) if (i < left) to[at[i]] -= sum[j][part][i];
                }
            }
        }
    }

    RAYLP_AVX2 static void raylp_microkernel_(
        long rows, long columns, long width, const double *a, const double *b, long stride,
        const double *pivot, double *c, const int *row, const int *column, long height, int lower,
        double *space
    ) {
        double *packed_a = (double*) (((size_t) space + 63) & ~(size_t) 63);
        double *packed_b = packed_a + RAYLP_BLOCK;
        long block = RAYLP_BLOCK / (RAYLP_ROWS * width) * RAYLP_ROWS;
        raylp_pack(RAYLP_COLUMNS, columns, width, b, stride, pivot, packed_b);
        for (long top = 0; top < rows; top += block) {
            long count = rows - top < block ? rows - top : block;
            raylp_pack(RAYLP_ROWS, count, width, a + top, stride, NULL, packed_a);
            for (long j = 0; j < columns; j += RAYLP_COLUMNS) {
                long above = lower && j > top ? (j - top) / RAYLP_ROWS * RAYLP_ROWS : 0;
                for (long i = above; i < count; i += RAYLP_ROWS)
                    raylp_tile(count - i, columns - j, width, packed_a + i * width,
                               packed_b + j * width, c, row + top + i, column + j, height);
            }
        }
    }
    #else
    enum { RAYLP_COLUMNS = 0, RAYLP_BLOCK = 0 };
    #define raylp_has_microkernel(width) 0
    #define raylp_microkernel_(...)
    #endif
    #define raylp_packing_space(widest) (RAYLP_BLOCK + 8 + ((widest) + RAYLP_COLUMNS) * (widest))
    #define raylp_microkernel(m, n, k, all, a, b, stride, d, d_at, c, row, column, height, lower, w) \
        raylp_microkernel_(m, n, k, (double*) (all).data + (a), (double*) (all).data + (b), stride, \
                           (double*) (d).data + (d_at), (double*) (all).data + (c), \
                           (int*) (row).data, (int*) (column).data, height, lower, (double*) (w).data)
    """
    bint has_microkernel "raylp_has_microkernel" (int width) noexcept nogil
    long packing_space "raylp_packing_space" (long widest) noexcept nogil
    void microkernel "raylp_microkernel" (
        long rows, long columns, long width, Doubles panels, long long a_at, long long b_at,
        long stride, Doubles pivot, long pivot_at, long long c_at, Ints row, Ints column,
        long height, bint lower, Doubles space
    ) noexcept nogil
