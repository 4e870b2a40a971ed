/* The forward passes in scalar C. viterbi_forward.h says what each operation means. */
#include "viterbi_tables.h"

#define FORWARD sq_forward_plain
#define RUN_ROUND sq_round_plain
#define TARGET
enum { WIDTH = 1 };
typedef uint16_t Vector;

INLINE Vector broadcast(uint32_t x) { return (Vector)x; }
INLINE Vector lesser(Vector a, Vector b) { return (int16_t)a < (int16_t)b ? a : b; }
INLINE Vector greater(Vector a, Vector b) { return (int16_t)a > (int16_t)b ? a : b; }
INLINE Vector equal(Vector a, Vector b) { return a == b ? 0xFFFF : 0; }
INLINE Vector square(Vector a) { return (Vector)((int16_t)a * (int16_t)a >> 16); }
INLINE Vector average(Vector a, Vector b) { return (Vector)((a + b + 1) >> 1); }
INLINE Vector shifted(Vector a, Vector b) { return (void)b, a; }
INLINE Vector min_lane(Vector a) { return a; }

#include "viterbi_forward.h"
#include "local_forward.h"
