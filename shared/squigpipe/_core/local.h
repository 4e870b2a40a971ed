/* Finds where a stretch of expected levels lies in a signal, with no guide. See local.c. */
#ifndef SQ_LOCAL_H
#define SQ_LOCAL_H

#include <stddef.h>
#include <stdint.h>

/* These limits keep every sum of costs within 16 bits. */
#define SQ_MAX_LOCAL_COST 512   /* the limit for each field of SqLocalCosts up to `null_cap` */
#define SQ_MAX_BEAM 4096        /* the limit for `beam` and `drop` */

#define SQ_ENTRY_WIDTH 128  /* an alignment may start at any of this many first positions */

/* No move to a position past the last should gain, so `cap` + min(`step`, `skip`, 0) should be at
 * least `null_cap`. If the best path does end there, nothing is found. */
typedef struct {
    int16_t cap;         /* the maximum cost of a block's distance from its level */
    int16_t step, skip;  /* the costs of moving on by one and two positions; they may be negative */
    int16_t change;      /* the null model's cost of a new level */
    int16_t null_cap;    /* the null model's maximum cost of a block */
    int16_t beam;        /* paths that cost this much more than the best are given up */
    int16_t drop;        /* the search ends when the gain has fallen this far from its peak */
} SqLocalCosts;

typedef struct {
    const int16_t *blocks;  /* the means of consecutive blocks of raw samples */
    int64_t block_count;
    int32_t centre, gain;   /* a block is scaled as (mean - centre) * gain >> SQ_GAIN_SHIFT */
    const int16_t *levels;
    int64_t positions;
    int16_t correlation;    /* between neighbouring levels, in 256ths; the null model uses it */
    SqLocalCosts costs;
} SqLocalProblem;

typedef struct {
    int64_t first, stop;  /* the aligned positions; none if nothing beats the null model */
    int64_t gain;         /* how much less the alignment costs than the null model */
} SqLocalAlignment;

size_t sq_local_workspace_size(int64_t blocks);

/* Writes to bounds[first] up to bounds[stop] the block at which each position starts, and then the
 * last one's end. The caller must check that the problem is valid. */
SqLocalAlignment sq_align_locally(
    const SqLocalProblem *problem, int kernel, void *workspace, int64_t *bounds
);

#endif
