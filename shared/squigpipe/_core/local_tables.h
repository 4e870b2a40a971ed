/* What the inner loop (local_forward.h) shares with the search and the traceback (local.c). */
#ifndef SQ_LOCAL_TABLES_H
#define SQ_LOCAL_TABLES_H

#include "local.h"

enum {
    GROUP = 16,       /* the window of positions starts and ends at multiples of this */
    ROUND = 16,       /* the window moves once in this many blocks */
    MAX_GROUPS = 16,  /* the most groups in the window */
    UNREACHED = 2 * SQ_MAX_BEAM,  /* no cost is higher at the start of a round */
};

/* The traceback bits of one group in one round. Bit i of a lane is for the round's block i. */
typedef struct {
    uint16_t stayed[GROUP];
    uint16_t stepped[GROUP];  /* set if a step was at least as cheap as a skip */
} Moves;

/* The input and output of the inner loop. All costs are relative to the round's first row. */
typedef struct {
    int groups;        /* the width of the window */
    int entry_groups;  /* an alignment may start in this many first groups */
    int16_t levels[MAX_GROUPS * GROUP];
    int16_t scaled[ROUND];
    int16_t entry_costs[ROUND];  /* the cost of starting at each block */
    int16_t null_costs[ROUND];   /* the null model's cost, summed up to the end of each block */
    /* Row i + 1 has the cost of each position after block i. */
    int16_t rows[ROUND + 1][MAX_GROUPS * GROUP];
    int16_t group_minima[MAX_GROUPS];  /* of the last row */
    int16_t least_net_cost;            /* the minimum, over all blocks, of cost minus null cost */
} Round;

typedef void RunRound(Round *round, SqLocalCosts costs, Moves *moves);
RunRound sq_round_plain, sq_round_sse2, sq_round_avx2, sq_round_neon;

#endif
