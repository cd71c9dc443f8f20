ctypedef double[::1] Doubles
ctypedef int[::1] Ints
ctypedef long long[::1] Longs
ctypedef unsigned long long[::1] Words
ctypedef const double[::1] GivenDoubles
ctypedef const int[::1] GivenInts

cdef extern from *:
    """
    #define raylp_bit(number) (1ULL << ((number) & 63))
    #define raylp_scrambled(word, salt) ((((word) + (salt)) * 0x9E3779B97F4A7C15ULL) >> 32)
    #ifdef _MSC_VER
    #include <intrin.h>
    static __inline int raylp_lowest_bit(unsigned long long word)
    { unsigned long at; _BitScanForward64(&at, word); return (int) at; }
    static __inline int raylp_highest_bit(unsigned long long word)
    { unsigned long at; _BitScanReverse64(&at, word); return (int) at; }
    #define raylp_prefetch_line(at) ((void) 0)
    #else
    #define raylp_prefetch_line(at) __builtin_prefetch(at)
    #define raylp_lowest_bit(word) __builtin_ctzll(word)
    #define raylp_highest_bit(word) (63 - __builtin_clzll(word))
    #endif
    static inline void raylp_prefetch_(const double *first, long count)
    { for (long k = 0; k < count; k += 8) raylp_prefetch_line(first + k); }
    #define raylp_prefetch(array, at, count) raylp_prefetch_((double*) (array).data + (at), count)
    """
    unsigned long long bit "raylp_bit" (long number) noexcept nogil
    long long scrambled "raylp_scrambled" (unsigned long long word, int salt) noexcept nogil
    int lowest_bit "raylp_lowest_bit" (unsigned long long word) noexcept nogil
    int highest_bit "raylp_highest_bit" (unsigned long long word) noexcept nogil
    void prefetch "raylp_prefetch" (GivenDoubles array, Py_ssize_t at, long count) noexcept nogil
