/* The forward passes with SSE2. viterbi_forward.h says what each operation means. */
#include "viterbi_tables.h"

#if defined(__SSE2__)
#include <emmintrin.h>

#define FORWARD sq_forward_sse2
#define RUN_ROUND sq_round_sse2
#define TARGET
enum { WIDTH = 8 };
typedef uint16_t Vector __attribute__((vector_size(16)));

#define BINARY_OPERATION(name, instruction) \
    INLINE Vector name(Vector a, Vector b) { return (Vector)instruction((__m128i)a, (__m128i)b); }
BINARY_OPERATION(lesser, _mm_min_epi16)
BINARY_OPERATION(greater, _mm_max_epi16)
BINARY_OPERATION(equal, _mm_cmpeq_epi16)
BINARY_OPERATION(average, _mm_avg_epu16)
BINARY_OPERATION(high_product, _mm_mulhi_epi16)

INLINE Vector broadcast(uint32_t x) { return (Vector)_mm_set1_epi32((int)x); }
INLINE Vector square(Vector a) { return high_product(a, a); }

INLINE Vector shifted(Vector a, Vector b) {
    return (Vector)(_mm_srli_si128((__m128i)a, 14) | _mm_slli_si128((__m128i)b, 2));
}

INLINE Vector min_lane(Vector a) {
    a = lesser(a, (Vector)_mm_shuffle_epi32((__m128i)a, _MM_SHUFFLE(1, 0, 3, 2)));
    a = lesser(a, (Vector)_mm_shuffle_epi32((__m128i)a, _MM_SHUFFLE(2, 3, 0, 1)));
    return lesser(a, (Vector)(_mm_slli_epi32((__m128i)a, 16) | _mm_srli_epi32((__m128i)a, 16)));
}

#include "viterbi_forward.h"
#include "local_forward.h"
#endif
