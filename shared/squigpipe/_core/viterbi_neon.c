/* The forward passes with NEON. viterbi_forward.h says what each operation means. */
#include "viterbi_tables.h"

#if defined(__aarch64__)
#include <arm_neon.h>

#define FORWARD sq_forward_neon
#define RUN_ROUND sq_round_neon
#define TARGET
enum { WIDTH = 8 };
typedef uint16x8_t Vector;

#define SIGNED vreinterpretq_s16_u16
#define UNSIGNED vreinterpretq_u16_s16

INLINE Vector broadcast(uint32_t x) { return vreinterpretq_u16_u32(vdupq_n_u32(x)); }
INLINE Vector lesser(Vector a, Vector b) { return UNSIGNED(vminq_s16(SIGNED(a), SIGNED(b))); }
INLINE Vector greater(Vector a, Vector b) { return UNSIGNED(vmaxq_s16(SIGNED(a), SIGNED(b))); }
INLINE Vector equal(Vector a, Vector b) { return vceqq_u16(a, b); }
/* vqdmulhq doubles the product, hence the shift. For -32768 it saturates and the result is 1 too
 * low, which is harmless because that cost is far above any cap. */
INLINE Vector square(Vector a) { return UNSIGNED(vqdmulhq_s16(SIGNED(a), SIGNED(a))) >> 1; }
INLINE Vector average(Vector a, Vector b) { return vrhaddq_u16(a, b); }
INLINE Vector shifted(Vector a, Vector b) { return vextq_u16(a, b, 7); }
INLINE Vector min_lane(Vector a) { return UNSIGNED(vdupq_n_s16(vminvq_s16(SIGNED(a)))); }

#include "viterbi_forward.h"
#include "local_forward.h"
#endif
