/* Fitting a row of expected levels to a signal, by Viterbi in a band. See viterbi.c. */
#ifndef SQ_VITERBI_H
#define SQ_VITERBI_H

#include <stddef.h>
#include <stdint.h>

#define SQ_LEVEL_LIMIT 16383    /* levels and scaled samples lie within this of zero */
#define SQ_ANY_LEVEL INT16_MIN  /* the level of a position whose k-mer is not known */
#define SQ_GAIN_SHIFT 12
#define SQ_MAX_COST 1024       /* for `cap` and `unknown` */
#define SQ_MAX_PULL 16
#define SQ_MAX_PENALTY 4096

typedef struct {
    uint16_t cap;       /* the most that a sample's distance from its level can cost */
    uint16_t unknown;   /* what a sample costs at SQ_ANY_LEVEL */
    uint16_t pull;      /* added for each position that a sample lies from the guide */
    uint16_t brief[3];  /* for a dwell of one, two and three samples */
} SqCosts;

typedef struct {
    const int16_t *raw;  /* from the guide's first boundary to its last */
    int64_t samples;
    int32_t centre, gain;  /* a sample is scaled as (raw - centre) * gain >> SQ_GAIN_SHIFT */
    const int16_t *levels;
    int64_t positions;
    const int64_t *guide;  /* positions + 1 boundaries, at least 2 apart */
    SqCosts costs;
} SqProblem;

/* Kernels are numbered from the slowest. This counts those that the processor can run. */
int sq_count_kernels(void);
const char *sq_kernel_name(int kernel);

size_t sq_workspace_size(int64_t samples, int64_t positions);

/* Writes positions + 1 rising boundaries with the guide's ends. The caller checks the problem. */
void sq_viterbi(const SqProblem *problem, int kernel, void *workspace, int64_t *bounds);

#endif
