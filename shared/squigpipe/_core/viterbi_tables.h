/* The tables that the forward pass (viterbi_forward.h) shares with the traceback (viterbi.c). */
#ifndef SQ_VITERBI_TABLES_H
#define SQ_VITERBI_TABLES_H

#include "viterbi.h"

#define INLINE static inline __attribute__((always_inline))

enum {
    LANES = 16,  /* the width of the band, in positions */
    BLOCK = 16,  /* the band moves once in this many samples */
    BEHIND = 8,  /* the band starts this many positions before the rough alignment's position */
    OUTSIDE_LEVEL = SQ_ANY_LEVEL + 1,  /* the level of lanes beyond either end of the read */
};

/* The traceback bits of one block of samples. Bit i of a lane is for the block's sample i. */
typedef struct {
    /* Two bits for the cheapest dwell that ends at a sample: 0 for one sample, 3 for over three. */
    uint16_t left_low[LANES], left_high[LANES];
    uint16_t became_more[LANES];  /* set if the cheapest dwell of 4 or more has just reached 4 */
} Choices;

/* Pointers to the parts of the workspace. */
typedef struct {
    Choices *choices;
    int64_t *lowest;  /* for each block of samples, the lowest position in the band, plus LANES */
    int16_t *levels;  /* the levels, padded at both ends: position j is at index j + LANES */
    int64_t blocks;
} Tables;

/* Returns a raw value in the levels' unit. It is first clipped to `reach` from the centre. */
INLINE int16_t sq_scale_sample(int16_t raw, int32_t centre, int32_t gain, int32_t reach) {
    int32_t distance = raw - centre;
    distance = distance > reach ? reach : distance;
    distance = distance < -reach ? -reach : distance;
    return (int16_t)(distance * gain >> SQ_GAIN_SHIFT);
}

typedef void Forward(const SqProblem *problem, const Tables *tables);
Forward sq_forward_plain, sq_forward_sse2, sq_forward_avx2, sq_forward_neon;

#endif
