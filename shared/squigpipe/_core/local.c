/* Finds where a stretch of expected levels lies in a signal, with no guide.
 *
 * This is a local alignment, as in Smith and Waterman's algorithm, with a beam search. The signal
 * comes as the means of short blocks. From one block to the next, a path stays at its position,
 * steps to the next, or skips one. With ' for the value one block earlier,
 *
 *     cost[j] = min(cost'[j], cost'[j - 1] + step, cost'[j - 2] + skip, null')
 *               + min((x - level[j])^2 >> 16, cap)
 *
 * `null` is the cost of all blocks so far under a model that knows no sequence. There, each block
 * repeats the one before it, or has a new level. A path's gain is null - cost. It grows where the
 * signal follows the levels, and shrinks elsewhere. The last choice in the minimum starts a path,
 * which only the first SQ_ENTRY_WIDTH positions allow. The result is the path with the highest
 * gain. A tie goes to staying, and then to a step.
 *
 * Blocks are processed in rounds of 16. Only a window of positions is computed, which holds the
 * paths within `beam` of the best and room for them to advance. So a search first scans the signal
 * with the first positions. Once a path's gain exceeds `beam`, the window follows that path, until
 * its gain has fallen by `drop`. Meanwhile the signal's centre follows that path's errors, because
 * the baseline of a long read drifts.
 *
 * local_forward.h has the inner loop. It is compiled once for each instruction set.
 */
#include <string.h>

#include "local_tables.h"
#include "viterbi_tables.h"

enum {
    PAST_THE_END = INT16_MIN,  /* a level that is too far from every block to fit it */
    /* The workspace has room for this many groups in the average round, and some more. A search
     * that needs more ends early. */
    MEAN_GROUPS = 8,
    SPARE_MOVES = 1 << 14,
    /* The baseline follows the errors of about this many rounds, each clipped to MAX_ERROR. */
    BASELINE_ROUNDS = 12,
    MAX_ERROR = 1500,
};

/* The implementations of the inner loop, in the order of those in viterbi.c. */
static RunRound *const KERNELS[] = {
    sq_round_plain,
#if defined(__SSE2__)
    sq_round_sse2,
    sq_round_avx2,
#elif defined(__aarch64__)
    sq_round_neon,
#endif
};

/* Where one round's window lay, and where its traceback bits are. */
typedef struct {
    int64_t first_group;
    int groups;
    Moves *moves;
    int32_t baseline;  /* how far the signal had drifted, in the levels' unit */
} Window;

/* The block and position at which a path ends, and its gain. */
typedef struct {
    int64_t block, position, gain;
} PathEnd;

INLINE int64_t min64(int64_t a, int64_t b) { return a < b ? a : b; }
INLINE int64_t max64(int64_t a, int64_t b) { return a > b ? a : b; }
INLINE int16_t min16(int16_t a, int16_t b) { return a < b ? a : b; }
INLINE int16_t squared(int16_t a) { return (int16_t)(a * a >> 16); }
static int64_t count_rounds(int64_t blocks) { return (blocks + ROUND - 1) / ROUND; }
static int64_t count_groups(int64_t positions) { return (positions + GROUP - 1) / GROUP; }
static int64_t room_for_moves(int64_t rounds) { return rounds * MEAN_GROUPS + SPARE_MOVES; }

size_t sq_local_workspace_size(int64_t blocks) {
    const int64_t rounds = count_rounds(blocks);
    return 64 + (size_t)room_for_moves(rounds) * sizeof(Moves) + (size_t)rounds * sizeof(Window);
}

/* Writes the scaled mean and the null model's cost of each block in the round from block `first`.
 * Blocks past the end get the lowest null cost, so that no path gains on them. */
static void prepare_blocks(
    const SqLocalProblem *problem, int64_t first, int32_t baseline, int16_t *scaled,
    int16_t *null_costs
) {
    const SqLocalCosts costs = problem->costs;
    const int32_t reach = (SQ_LEVEL_LIMIT << SQ_GAIN_SHIFT) / problem->gain;
    const int32_t centre = problem->centre + baseline * (1 << SQ_GAIN_SHIFT) / problem->gain;
    const int64_t rest = problem->block_count - first;
    int16_t means[ROUND + 1] = {problem->blocks[max64(first - 1, 0)]};
    if (rest >= ROUND)
        memcpy(means + 1, problem->blocks + first, ROUND * sizeof(int16_t));
    else
        memcpy(means + 1, problem->blocks + first, (size_t)rest * sizeof(int16_t));
    int16_t before[ROUND];
    for (int i = 0; i < ROUND; i++) {
        before[i] = sq_scale_sample(means[i], centre, problem->gain, reach);
        scaled[i] = sq_scale_sample(means[i + 1], centre, problem->gain, reach);
    }
    for (int i = 0; i < ROUND; i++) {
        const int16_t expected = (int16_t)(before[i] * problem->correlation >> 8);
        /* New levels spread about three times as widely as the blocks of one level do. */
        const int16_t changed = (int16_t)(costs.change + (squared(scaled[i] - expected) >> 3));
        null_costs[i] = min16(min16(squared(scaled[i] - before[i]), changed), costs.null_cap);
    }
    for (int64_t i = rest; i < ROUND; i++)
        null_costs[i] = -SQ_MAX_LOCAL_COST;
}

/* Fills in the input of a round, but for its first row. `gain` is that of the best path so far. */
static void prepare_round(
    const SqLocalProblem *problem, int64_t number, Window window, int64_t gain, Round *round
) {
    const int64_t first = window.first_group * GROUP;
    const int64_t known = min64(problem->positions - first, window.groups * GROUP);
    round->groups = window.groups;
    round->entry_groups = first ? 0 : (int)count_groups(SQ_ENTRY_WIDTH);
    memcpy(round->levels, problem->levels + first, (size_t)known * sizeof(int16_t));
    for (int64_t lane = known; lane < window.groups * GROUP; lane++)
        round->levels[lane] = PAST_THE_END;
    prepare_blocks(problem, number * ROUND, window.baseline, round->scaled, round->null_costs);
    const int16_t entry_cost = (int16_t)min64(gain, UNREACHED);
    int16_t total = 0;
    for (int i = 0; i < ROUND; i++) {
        round->entry_costs[i] = entry_cost + total;
        total += round->null_costs[i];
        round->null_costs[i] = total;
    }
}

/* Returns the next round's window. It has the groups with a cost below `limit`, and one more. */
static Window next_window(
    const SqLocalProblem *problem, const Round *round, Window window, int best, int64_t limit,
    int keeps_entry
) {
    int low = best;
    int high = best;
    for (int group = 0; group < window.groups; group++) {
        if (round->group_minima[group] < limit) {
            low = group < low ? group : low;
            high = group > high ? group : high;
        }
    }
    int64_t stop = high + 2;
    if (keeps_entry) {
        low = 0;
        stop = max64(stop, round->entry_groups);
    }
    low = (int)max64(low, best + 4 - MAX_GROUPS);
    stop = min64(stop, low + MAX_GROUPS);
    stop = min64(stop, count_groups(problem->positions) - window.first_group);
    return (Window){
        .first_group = window.first_group + low,
        .groups = (int)(stop - low),
        .moves = window.moves + window.groups,
        .baseline = window.baseline,
    };
}

/* Makes the last row of the round that is `done` the first of the next, less the `least` cost. */
static void carry_costs_over(
    const Round *done, Window old, Window new, int16_t least, Round *next
) {
    const int64_t dropped_groups = new.first_group - old.first_group;
    const int16_t *kept = done->rows[ROUND] + dropped_groups * GROUP;
    const int64_t kept_lanes = min64(old.groups - dropped_groups, new.groups) * GROUP;
    for (int lane = 0; lane < kept_lanes; lane++)
        next->rows[0][lane] = min16(kept[lane] - least, UNREACHED);
    for (int64_t lane = kept_lanes; lane < new.groups * GROUP; lane++)
        next->rows[0][lane] = UNREACHED;
}

/* Returns the baseline, moved a little towards the best path's latest error. */
static int32_t follow_baseline(const Round *round, int best_group, int32_t baseline) {
    int lane = best_group * GROUP;
    while (round->rows[ROUND][lane] != round->group_minima[best_group])
        lane++;
    if (round->levels[lane] == PAST_THE_END)
        return baseline;
    const int64_t error = round->scaled[ROUND - 1] - round->levels[lane];
    const int64_t moved = baseline + max64(min64(error, MAX_ERROR), -MAX_ERROR) / BASELINE_ROUNDS;
    return (int32_t)max64(min64(moved, SQ_LEVEL_LIMIT), -SQ_LEVEL_LIMIT);
}

/* Returns the cell of a round that has its `least_net_cost`. */
static PathEnd find_best_cell(const Round *round, int64_t number, Window window, int64_t gain) {
    for (int i = 0; i < ROUND; i++)
        for (int lane = 0; lane < window.groups * GROUP; lane++)
            if (round->rows[i + 1][lane] - round->null_costs[i] == round->least_net_cost)
                return (PathEnd){number * ROUND + i, window.first_group * GROUP + lane, gain};
    return (PathEnd){0, 0, 0};
}

/* Runs the forward pass, fills in `windows`, and returns the end of the best path. */
static PathEnd search(
    const SqLocalProblem *problem, RunRound *run_round, Window *windows, Moves *moves
) {
    const int64_t rounds = count_rounds(problem->block_count);
    const Moves *end_of_moves = moves + room_for_moves(rounds);
    /* One buffer keeps the round with the highest gain, and the other is worked in. */
    Round buffers[2] __attribute__((aligned(64)));
    Round *round = buffers;
    const Round *best_round = NULL;
    int64_t best_number = 0;
    int64_t best_gain = 0;
    int64_t gain = 0;  /* of the path that has the cost 0 in the round's first row */
    const int64_t entry_width = min64(SQ_ENTRY_WIDTH, problem->positions);
    Window window = {.groups = (int)count_groups(entry_width), .moves = moves};
    for (int lane = 0; lane < window.groups * GROUP; lane++)
        round->rows[0][lane] = UNREACHED;

    for (int64_t number = 0; number < rounds; number++) {
        if (end_of_moves - window.moves < window.groups)
            break;
        windows[number] = window;
        prepare_round(problem, number, window, gain, round);
        run_round(round, problem->costs, window.moves);
        const Round *done = round;
        if (gain - done->least_net_cost > best_gain) {
            best_gain = gain - done->least_net_cost;
            best_number = number;
            best_round = done;
            round = buffers + (done == buffers);
        }

        int best = 0;
        for (int group = 1; group < window.groups; group++)
            best = done->group_minima[group] < done->group_minima[best] ? group : best;
        const int16_t least = done->group_minima[best];
        gain += done->null_costs[ROUND - 1] - least;
        const int keeps_entry = !window.first_group && best_gain <= problem->costs.beam;
        if (!keeps_entry && gain < max64(best_gain - problem->costs.drop, 0))
            break;
        /* A path with no gain is no better than a new one, and need not be followed. */
        const int64_t limit = least + min64(gain, problem->costs.beam);
        Window next = next_window(problem, done, window, best, limit, keeps_entry);
        if (!keeps_entry)
            next.baseline = follow_baseline(done, best, window.baseline);

        carry_costs_over(done, window, next, least, round);
        window = next;
    }
    if (!best_round)
        return (PathEnd){0, 0, 0};
    return find_best_cell(best_round, best_number, windows[best_number], best_gain);
}

/* Follows the path back from its end, until its blocks add up to its gain. */
static SqLocalAlignment trace_back(
    const SqLocalProblem *problem, const Window *windows, PathEnd end, int64_t *bounds
) {
    const SqLocalCosts costs = problem->costs;
    const int move_costs[] = {0, costs.step, costs.skip};
    int16_t scaled[ROUND];
    int16_t null_costs[ROUND];
    int64_t position = end.position;
    int64_t gain = 0;
    bounds[position + 1] = end.block + 1;
    for (int64_t block = end.block;; block--) {
        const int i = (int)(block % ROUND);
        if (block == end.block || i == ROUND - 1)
            prepare_blocks(problem, block - i, windows[block / ROUND].baseline, scaled, null_costs);
        gain += null_costs[i] - min16(squared(scaled[i] - problem->levels[position]), costs.cap);
        bounds[position] = block;
        const Window window = windows[block / ROUND];
        const int64_t group = position / GROUP - window.first_group;
        /* Costs that were capped at UNREACHED can lead out of the window. */
        if (gain >= end.gain || !block || group < 0 || group >= window.groups)
            break;
        const Moves *moves = window.moves + group;
        const int stayed = moves->stayed[position % GROUP] >> i & 1;
        const int distance = (2 - (moves->stepped[position % GROUP] >> i & 1)) * !stayed;
        if (distance > position)
            break;
        /* This gives a skipped position no block. After a stay or a step it is overwritten. */
        bounds[max64(position - 1, 0)] = block;
        position -= distance;
        gain -= move_costs[distance];
    }
    return (SqLocalAlignment){position, end.position + 1, gain};
}

SqLocalAlignment sq_align_locally(
    const SqLocalProblem *problem, int kernel, void *workspace, int64_t *bounds
) {
    Moves *moves = (Moves *)((char *)workspace + (-(uintptr_t)workspace & 63));
    Window *windows = (Window *)(moves + room_for_moves(count_rounds(problem->block_count)));
    const PathEnd end = search(problem, KERNELS[kernel], windows, moves);
    if (end.gain <= 0 || end.position >= problem->positions || end.block >= problem->block_count)
        return (SqLocalAlignment){0, 0, 0};
    return trace_back(problem, windows, end, bounds);
}
