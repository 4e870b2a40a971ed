/* What the forward pass, in viterbi_forward.h, shares with the rest, in viterbi.c. */
#ifndef SQ_VITERBI_TABLES_H
#define SQ_VITERBI_TABLES_H

#include "viterbi.h"

#define INLINE static inline __attribute__((always_inline))

enum {
    LANES = 16,
    BLOCK = 16,
    BEHIND = 8,
    OUTSIDE_LEVEL = SQ_ANY_LEVEL + 1,  /* for lanes beyond either end of the read */
};

/* What was chosen in one block. Bit i of a lane is for the block's sample i. */
typedef struct {
    /* Two bits for the state that `left` came from: 0 for `one`, up to 3 for `more`. */
    uint16_t left_low[LANES], left_high[LANES];
    uint16_t became_more[LANES];  /* `more` came from `three` */
} Choices;

/* The workspace, cut into its parts. */
typedef struct {
    Choices *choices;
    int64_t *lowest;  /* for each block, its lowest open position plus LANES */
    int16_t *levels;  /* position j is at j + LANES */
    int64_t blocks;
} Tables;

typedef void Forward(const SqProblem *problem, const Tables *tables);
Forward sq_forward_plain, sq_forward_sse2, sq_forward_avx2, sq_forward_neon;

#endif
