/* The forward passes with AVX2. viterbi_forward.h says what each operation means. */
#include "viterbi_tables.h"

#if defined(__SSE2__)
#include <immintrin.h>

#define FORWARD sq_forward_avx2
#define RUN_ROUND sq_round_avx2
#define TARGET __attribute__((target("avx2")))
enum { WIDTH = 16 };
typedef uint16_t Vector __attribute__((vector_size(32)));

#define BINARY_OPERATION(name, instruction) \
    TARGET INLINE Vector name(Vector a, Vector b) { \
        return (Vector)instruction((__m256i)a, (__m256i)b); \
    }
BINARY_OPERATION(lesser, _mm256_min_epi16)
BINARY_OPERATION(greater, _mm256_max_epi16)
BINARY_OPERATION(equal, _mm256_cmpeq_epi16)
BINARY_OPERATION(average, _mm256_avg_epu16)
BINARY_OPERATION(high_product, _mm256_mulhi_epi16)

TARGET INLINE Vector broadcast(uint32_t x) { return (Vector)_mm256_set1_epi32((int)x); }
TARGET INLINE Vector square(Vector a) { return high_product(a, a); }

TARGET INLINE Vector shifted(Vector a, Vector b) {
    const __m256i halves_before = _mm256_permute2x128_si256((__m256i)a, (__m256i)b, 0x21);
    return (Vector)_mm256_alignr_epi8((__m256i)b, halves_before, 14);
}

TARGET INLINE Vector min_lane(Vector a) {
    const __m256i as_unsigned = (__m256i)(a ^ 0x8000);  /* minpos compares unsigned numbers */
    const __m128i low = _mm256_castsi256_si128(as_unsigned);
    const __m128i half = _mm_min_epu16(low, _mm256_extracti128_si256(as_unsigned, 1));
    return (Vector)_mm256_broadcastw_epi16(_mm_minpos_epu16(half)) ^ 0x8000;
}

#include "viterbi_forward.h"
#include "local_forward.h"
#endif
