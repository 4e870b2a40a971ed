/* Aligns expected levels to a signal, with a banded Viterbi algorithm. See viterbi.c. */
#ifndef SQ_VITERBI_H
#define SQ_VITERBI_H

#include <stddef.h>
#include <stdint.h>

#define SQ_LEVEL_LIMIT 16383    /* levels and scaled samples lie within this distance of zero */
#define SQ_ANY_LEVEL INT16_MIN  /* the level of a position whose k-mer is not known */
#define SQ_GAIN_SHIFT 12        /* the number of fractional bits in `gain`, which scales samples */
/* These limits on the fields of SqCosts keep every sum of costs within 16 bits. */
#define SQ_MAX_COST 1024     /* the limit for `cap` and `unknown` */
#define SQ_MAX_PULL 16       /* the limit for `pull` */
#define SQ_MAX_PENALTY 4096  /* the limit for `brief` */

typedef struct {
    uint16_t cap;       /* the maximum cost of a sample's distance from its level */
    uint16_t unknown;   /* the cost of a sample at a position whose level is SQ_ANY_LEVEL */
    uint16_t pull;      /* a sample's extra cost per position away from the rough alignment */
    uint16_t brief[3];  /* the penalties for a dwell of one, two and three samples */
} SqCosts;

typedef struct {
    const int16_t *raw;  /* the samples from the rough alignment's first boundary to its last */
    int64_t samples;
    int32_t centre, gain;  /* a sample is scaled as (raw - centre) * gain >> SQ_GAIN_SHIFT */
    const int16_t *levels;
    int64_t positions;
    const int64_t *guide;  /* positions + 1 rough boundaries, at least 2 samples apart */
    SqCosts costs;
} SqProblem;

/* Returns how many Viterbi implementations this processor can run. Number 0 is the slowest. */
int sq_count_kernels(void);
const char *sq_kernel_name(int kernel);

size_t sq_workspace_size(int64_t samples, int64_t positions);

/* Writes positions + 1 ascending boundaries, of which the first and last are the input's.
 * The caller must check that the problem is valid. */
void sq_viterbi(const SqProblem *problem, int kernel, void *workspace, int64_t *bounds);

#endif
