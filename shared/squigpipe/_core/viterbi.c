/* Aligns a sequence of expected levels to a signal, with a banded Viterbi algorithm.
 *
 * The guide is a rough first alignment, which the band follows. Each position takes one or more
 * samples, in order. The cost of giving sample t to position j is
 *
 *     c = min((x[t] - level[j])^2 >> 16, cap) + pull * |j - the guide's position|
 *
 * Four states count the samples that j has taken so far, so that a short dwell can be penalised.
 * `left[j]` is the cost of leaving j after this sample. With ' for the value one sample earlier:
 *
 *     one[j] = left'[j - 1] + c       three[j] = two'[j] + c
 *     two[j] = one'[j] + c            more[j] = min(three'[j], more'[j]) + c
 *     left[j] = min(one[j] + brief[0], two[j] + brief[1], three[j] + brief[2], more[j])
 *
 * A tie in `left` goes to the longer dwell, and one in `more` to the later start. For example,
 * samples 0 0 0 0 0 9 9 9 9 and levels 0 9 give the boundaries 0 5 9.
 *
 * Samples are processed in blocks of 16. During a block only 16 positions are in the band: from
 * 8 before the guide's position at the block's ninth sample, to 7 after it. Position j always
 * has vector lane j % 16, so moving the band shifts no data: the lanes of the positions that
 * leave are reset for those that enter. At the same time the minimum cost is subtracted from all
 * costs, and they are capped at CEILING. That keeps every sum within 16 bits.
 *
 * viterbi_forward.h has the forward pass. It is compiled once for each instruction set.
 */
#include <string.h>

#include "viterbi_tables.h"

/* The implementations of the forward pass, from the slowest to the fastest. */
static const struct {
    const char *name;
    Forward *forward;
} KERNELS[] = {
    {"plain", sq_forward_plain},
#if defined(__SSE2__)
    {"sse2", sq_forward_sse2},
    {"avx2", sq_forward_avx2},
#elif defined(__aarch64__)
    {"neon", sq_forward_neon},
#endif
};

int sq_count_kernels(void) {
    int count = sizeof KERNELS / sizeof *KERNELS;
#if defined(__SSE2__)
    count -= !__builtin_cpu_supports("avx2");
#endif
    return count;
}

const char *sq_kernel_name(int kernel) { return KERNELS[kernel].name; }

static int64_t count_blocks(int64_t samples) { return (samples + BLOCK - 1) / BLOCK; }

size_t sq_workspace_size(int64_t samples, int64_t positions) {
    size_t bytes_per_block = sizeof(Choices) + sizeof(int64_t);
    return 64 + (size_t)(count_blocks(samples) + 1) * bytes_per_block
        + (size_t)(positions + 3 * LANES) * sizeof(int16_t);
}

/* Divides the workspace into tables, and fills in the levels and the band for every 16 samples. */
static Tables lay_out(const SqProblem *problem, void *workspace) {
    Tables tables = {.blocks = count_blocks(problem->samples)};
    tables.choices = (Choices *)((char *)workspace + (-(uintptr_t)workspace & 63));
    tables.lowest = (int64_t *)(tables.choices + tables.blocks);
    tables.levels = (int16_t *)(tables.lowest + tables.blocks + 1);

    int64_t count = problem->positions;
    memcpy(tables.levels + LANES, problem->levels, (size_t)count * sizeof(int16_t));
    for (int i = 0; i < LANES; i++)
        tables.levels[i] = tables.levels[count + LANES + i] =
            tables.levels[count + 2 * LANES + i] = OUTSIDE_LEVEL;

    memset(tables.lowest, 0, (size_t)(tables.blocks + 1) * sizeof(int64_t));
    for (int64_t j = 1; j < count; j++)
        tables.lowest[(problem->guide[j] - problem->guide[0] + BLOCK / 2 - 1) / BLOCK] = j;
    for (int64_t block = 0, guide_position = 0; block < tables.blocks; block++) {
        guide_position =
            tables.lowest[block] > guide_position ? tables.lowest[block] : guide_position;
        tables.lowest[block] = guide_position - BEHIND + LANES;
    }
    return tables;
}

/* Returns the first sample of the position in this SIMD lane, whose last sample is `last`. */
INLINE int64_t find_start(const Choices *choices, int lane, int64_t last) {
    int64_t block = last / BLOCK;
    const int bit = (int)(last % BLOCK);
    const Choices *chosen = choices + block;
    const int low = chosen->left_low[lane];
    const int high = chosen->left_high[lane];
    if (!((low & high) >> bit & 1))
        return last - (low >> bit & 1) - 2 * (high >> bit & 1);
    /* Most dwells start in these 16 samples or the 16 before, so both are searched at once. */
    uint32_t bits = (chosen->became_more[lane] & ((2u << bit) - 1)) << BLOCK;
    bits |= --block >= 0 ? choices[block].became_more[lane] : 0;
    while (!bits) {
        if (--block < 0)
            return 0;
        bits = choices[block].became_more[lane];
    }
    return block * BLOCK + (31 - __builtin_clz(bits)) - 3;
}

/* Recovers the boundaries from the forward pass's choices, from the last to the first.
 * Costs capped at the ceiling can lead out of the band, so each boundary is clamped to the band. */
static void trace_back(const SqProblem *problem, const Tables *tables, int64_t *bounds) {
    const int64_t origin = problem->guide[0];
    int64_t end = problem->samples;
    bounds[problem->positions] = origin + end;
    for (int64_t j = problem->positions - 1; j > 0; j--) {
        int64_t start = find_start(tables->choices, (int)(j % LANES), end - 1);
        if (start < j)
            start = j;
        while (start > j && tables->lowest[start / BLOCK] >= j + LANES)
            start--;
        while (start < end - 1 && tables->lowest[start / BLOCK] <= j)
            start++;
        end = start;
        bounds[j] = origin + start;
    }
    bounds[0] = origin;
}

void sq_viterbi(const SqProblem *problem, int kernel, void *workspace, int64_t *bounds) {
    const Tables tables = lay_out(problem, workspace);
    KERNELS[kernel].forward(problem, &tables);
    trace_back(problem, &tables, bounds);
}
