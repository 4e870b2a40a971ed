/* Runs every kernel on seeded problems, guided and local, and prints its name and a checksum.
 * Built for another processor and run by an emulator, it shows that its kernel agrees with ours. */
#include <stdio.h>

#include "local.h"
#include "viterbi.h"

enum { PROBLEMS = 3000, MOST_POSITIONS = 200, LONGEST_DWELL = 66 };
enum { LOCAL_PROBLEMS = 300, MAX_LOCAL_POSITIONS = 1000, MAX_BLOCKS = 4 * MAX_LOCAL_POSITIONS };

static uint64_t state;

static int32_t below(int32_t limit) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (int32_t)((state >> 33) % (uint64_t)limit);
}

/* From reads that follow their levels closely to mere noise, which drives costs to the ceiling. */
static SqProblem make_problem(void) {
    static int16_t raw[MOST_POSITIONS * LONGEST_DWELL], levels[MOST_POSITIONS];
    static int64_t guide[MOST_POSITIONS + 1];
    SqProblem problem = {.raw = raw, .levels = levels, .guide = guide};
    problem.positions = 1 + below(MOST_POSITIONS);
    problem.centre = below(2000) - 1000;
    problem.gain = 1 + below(1 << 14);
    problem.costs.cap = (uint16_t)below(SQ_MAX_COST + 1);
    problem.costs.unknown = (uint16_t)below(SQ_MAX_COST + 1);
    problem.costs.pull = (uint16_t)below(SQ_MAX_PULL + 1);
    const int32_t most_penalty = SQ_MAX_PENALTY >> below(6), noise = 2 << below(14);
    for (int i = 0; i < 3; i++)
        problem.costs.brief[i] = (uint16_t)below(most_penalty + 1);
    for (int64_t j = 0; j < problem.positions; j++) {
        const int32_t level = below(2 * SQ_LEVEL_LIMIT + 1) - SQ_LEVEL_LIMIT;
        levels[j] = (int16_t)(below(20) ? level : SQ_ANY_LEVEL);
        guide[j + 1] = guide[j] + 2 + below(below(8) ? 12 : LONGEST_DWELL - 1);
        for (int64_t t = guide[j]; t < guide[j + 1]; t++)
            raw[t] = (int16_t)(level + below(noise) - noise / 2);
    }
    problem.samples = guide[problem.positions];
    return problem;
}

/* The signal drifts, and may stop following its levels. Half of the problems have usual costs. */
static SqLocalProblem make_local_problem(void) {
    static int16_t blocks[MAX_BLOCKS], levels[MAX_LOCAL_POSITIONS];
    SqLocalProblem problem = {.blocks = blocks, .levels = levels};
    problem.positions = 1 + below(MAX_LOCAL_POSITIONS);
    problem.centre = below(200) - 100;
    problem.gain = 4000 + below(200);
    problem.correlation = (int16_t)below(257);
    problem.costs = (SqLocalCosts){102, -28, 166, 15, 71, 1500, 2000};
    if (below(2)) {
        problem.costs.cap = (int16_t)below(SQ_MAX_LOCAL_COST + 1);
        problem.costs.step = (int16_t)(below(2 * SQ_MAX_LOCAL_COST + 1) - SQ_MAX_LOCAL_COST);
        problem.costs.skip = (int16_t)(below(2 * SQ_MAX_LOCAL_COST + 1) - SQ_MAX_LOCAL_COST);
        problem.costs.change = (int16_t)below(SQ_MAX_LOCAL_COST + 1);
        problem.costs.null_cap = (int16_t)below(SQ_MAX_LOCAL_COST + 1);
        problem.costs.beam = (int16_t)below(SQ_MAX_BEAM + 1);
        problem.costs.drop = (int16_t)below(SQ_MAX_BEAM + 1);
    }
    const int32_t noise = 2 << below(12);
    const int32_t drift = below(7) - 3;
    const int32_t lost_from = below(2 * MAX_LOCAL_POSITIONS);
    for (int32_t j = 0; j < problem.positions; j++) {
        const int32_t level = below(12000) - 6000;
        levels[j] = (int16_t)(j < lost_from && below(50) ? level : below(1 << 16) + INT16_MIN);
        for (int dwell = j ? below(5) : 1; dwell; dwell--)
            blocks[problem.block_count++] = (int16_t)(level + drift * j + below(noise) - noise / 2);
    }
    return problem;
}

static uint64_t mixed(uint64_t checksum, int64_t number) {
    return checksum * 1099511628211u + (uint64_t)number;
}

int main(void) {
    static char workspace[1 << 21];
    int64_t bounds[MAX_LOCAL_POSITIONS + 1];
    if (sq_local_workspace_size(MAX_BLOCKS) > sizeof workspace)
        return 1;
    if (sq_workspace_size(MOST_POSITIONS * LONGEST_DWELL, MOST_POSITIONS) > sizeof workspace)
        return 1;
    for (int kernel = 0; kernel < sq_count_kernels(); kernel++) {
        uint64_t checksum = state = 1;
        for (int number = 0; number < PROBLEMS; number++) {
            const SqProblem problem = make_problem();
            sq_viterbi(&problem, kernel, workspace, bounds);
            for (int64_t j = 0; j <= problem.positions; j++)
                checksum = mixed(checksum, bounds[j]);
        }
        for (int number = 0; number < LOCAL_PROBLEMS; number++) {
            const SqLocalProblem problem = make_local_problem();
            const SqLocalAlignment found = sq_align_locally(&problem, kernel, workspace, bounds);
            checksum = mixed(mixed(checksum, found.first), found.gain);
            for (int64_t j = found.first; found.stop && j <= found.stop; j++)
                checksum = mixed(checksum, bounds[j]);
        }
        printf("%s %016llx\n", sq_kernel_name(kernel), (unsigned long long)checksum);
    }
    return 0;
}
