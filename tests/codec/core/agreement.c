/* Runs every kernel on seeded problems, and prints its name and a checksum of the boundaries.
 * Built for another processor and run by an emulator, it shows that its kernel agrees with ours. */
#include <stdio.h>

#include "viterbi.h"

enum { PROBLEMS = 3000, MOST_POSITIONS = 200, LONGEST_DWELL = 66 };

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

int main(void) {
    static char workspace[1 << 17];
    int64_t bounds[MOST_POSITIONS + 1];
    if (sq_workspace_size(MOST_POSITIONS * LONGEST_DWELL, MOST_POSITIONS) > sizeof workspace)
        return 1;
    for (int kernel = 0; kernel < sq_count_kernels(); kernel++) {
        uint64_t checksum = state = 1;
        for (int number = 0; number < PROBLEMS; number++) {
            const SqProblem problem = make_problem();
            sq_viterbi(&problem, kernel, workspace, bounds);
            for (int64_t j = 0; j <= problem.positions; j++)
                checksum = checksum * 1099511628211u + (uint64_t)bounds[j];
        }
        printf("%s %016llx\n", sq_kernel_name(kernel), (unsigned long long)checksum);
    }
    return 0;
}
