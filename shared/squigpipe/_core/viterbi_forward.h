/* The forward pass of viterbi.c, written once for vectors of any width.
 *
 * The including file defines FORWARD (the function's name), TARGET (its attributes), `Vector`
 * (WIDTH unsigned 16-bit lanes), and these operations on the lanes:
 *
 *     broadcast(x)      a 16-bit value in every lane; x holds it in both halves of 32 bits
 *     lesser(a, b)      min(a, b), as signed numbers
 *     greater(a, b)     max(a, b), as signed numbers
 *     equal(a, b)       a == b ? 0xFFFF : 0
 *     square(a)         a * a >> 16, as a signed number
 *     average(a, b)     (a + b + 1) >> 1
 *     shifted(a, b)     b moved up by one lane, with the last lane of a as the first
 *     min_lane(a)       the minimum of the lanes, as signed numbers, in every lane
 *
 * SSE2 compares only signed numbers, so costs are stored relative to ZERO, the lowest signed value.
 */
#include <string.h>

enum {
    PARTS = LANES / WIDTH,
    MAX_COST_PER_SAMPLE = SQ_MAX_COST + BEHIND * SQ_MAX_PULL,
    CEILING = UINT16_MAX - BLOCK * MAX_COST_PER_SAMPLE - 2 * SQ_MAX_PENALTY,
    ZERO = 0x8000,
};

#define ALL(number) broadcast((uint16_t)(number) * 0x10001u)
#define FOR_EACH_PART _Pragma("GCC unroll 2") for (int part = 0; part < PARTS; part++)

/* The state of the positions in one vector. The whole band is PARTS of these. */
typedef struct {
    Vector band_index;  /* the position's index in the band, from 0 for the lowest position */
    /* A dwell of one sample costs min(((x - level)^2 >> 16) + extra, cap), with its penalty. */
    Vector level, cap, extra;
    Vector min_entry_cost;  /* CEILING if the previous position is outside the band, else none */
    Vector one, two, three, more, left;
    /* These hold one bit per sample. A `beats_` bit is set if, in computing `left`, a longer
     * dwell was at least as cheap as a dwell of one, two or three samples. */
    Vector beats_one, beats_two, beats_three, became_more;
} Band;

TARGET INLINE Vector load(const void *from) {
    Vector loaded;
    memcpy(&loaded, from, sizeof loaded);
    return loaded;
}

TARGET INLINE void store(uint16_t *to, Vector value) { memcpy(to, &value, sizeof value); }

/* Returns a < b ? 0xFFFF : 0 in each lane. Neither number may be negative. */
TARGET INLINE Vector is_below(Vector a, Vector b) { return ~equal(greater(a, b), a); }

/* Returns bits >> 1 | is_set << 15, by averaging with a mask of all ones or all zeros. */
TARGET INLINE Vector push_bit(Vector bits, Vector is_set) { return average(bits, is_set); }

/* Scales one block's samples to the levels' unit, padding the last block with zeros. Each result
 * is stored in both halves of a 32-bit word, because a single load can broadcast such a word. */
TARGET INLINE void scale_block(
    const SqProblem *problem, int64_t block, int32_t reach, uint32_t *scaled
) {
    const int16_t *raw = problem->raw + block * BLOCK;
    const int64_t rest = problem->samples - block * BLOCK;
    const int32_t centre = problem->centre;
    const int32_t gain = problem->gain;
    int16_t last[BLOCK];
    if (__builtin_expect(rest < BLOCK, 0)) {
        for (int i = 0; i < BLOCK; i++)
            last[i] = i < rest ? raw[i] : 0;
        raw = last;
    }
    for (int i = 0; i < BLOCK; i++) {
        const uint32_t x = (uint16_t)sq_scale_sample(raw[i], centre, gain, reach);
        scaled[i] = x | x << 16;
    }
}

/* Subtracts the minimum cost from all costs, and resets the `moved` lanes that leave the band. */
TARGET INLINE void renormalise_costs(Band *band, int64_t moved) {
    Vector reset_mask[PARTS];
    Vector best = ALL(ZERO - 1);
    FOR_EACH_PART {
        const Band *b = band + part;
        /* This is the highest cost in a lane that leaves the band, and the lowest in any other. */
        reset_mask[part] = is_below(b->band_index, ALL(moved)) ^ ALL(ZERO);
        const Vector brief = lesser(lesser(b->one, b->two), b->three);
        best = lesser(best, greater(lesser(brief, lesser(b->more, b->left)), reset_mask[part]));
    }
    const Vector min_cost = min_lane(best) - ALL(ZERO);
    FOR_EACH_PART {
        Band *b = band + part;
#define LOWER(cost) cost = lesser(greater(cost - min_cost, reset_mask[part]), ALL(ZERO + CEILING))
        LOWER(b->one);
        LOWER(b->two);
        LOWER(b->three);
        LOWER(b->more);
        LOWER(b->left);
    }
}

/* Loads each lane's level and costs, for the band that starts at position `lowest` - LANES. */
TARGET INLINE void assign_lanes(Band *band, const Tables *tables, int64_t lowest, SqCosts costs) {
    static const uint16_t numbers[LANES] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const int16_t *row = tables->levels + lowest - lowest % LANES;
    FOR_EACH_PART {
        Band *b = band + part;
        const Vector lane = load(numbers + part * WIDTH);
        const Vector first_lane = ALL(lowest % LANES);
        const Vector wraps = is_below(lane, first_lane);
        b->level = (load(row + part * WIDTH) & ~wraps) | (load(row + part * WIDTH + LANES) & wraps);
        b->band_index = (lane - first_lane) & ALL(LANES - 1);
        const Vector is_any = equal(b->level, ALL(SQ_ANY_LEVEL));
        const Vector is_outside = equal(b->level, ALL(OUTSIDE_LEVEL));
        const Vector off_guide =
            greater(b->band_index - ALL(BEHIND), ALL(BEHIND) - b->band_index);
        b->extra = off_guide * ALL(costs.pull) + (is_any & ALL(costs.unknown))
            + (is_outside & ALL(SQ_MAX_COST)) + ALL(costs.brief[0]);
        b->cap = b->extra + (ALL(costs.cap) & ~(is_any | is_outside));
        b->min_entry_cost = (equal(b->band_index, ALL(0)) & ALL(CEILING)) + ALL(ZERO);
        b->beats_one = b->beats_two = b->beats_three = b->became_more = ALL(0);
    }
}

/* Updates the costs for one sample, x. `before` is the cost of leaving the previous position. */
TARGET INLINE void step(Band *b, Vector x, Vector before, const Vector *brief) {
    /* Each sample waits for the last one's `left`. So the penalty for a dwell of one sample is
     * added here, which leaves only one addition between `before` and `left`. */
    const Vector cost_with_penalty = lesser(square(x - b->level) + b->extra, b->cap);
    const Vector cost = cost_with_penalty - brief[0];
    const Vector entering = greater(before, b->min_entry_cost);
    const Vector stayed = lesser(b->three, b->more);
    b->became_more = push_bit(b->became_more, equal(stayed, b->three));
    b->more = stayed + cost;
    b->three = b->two + cost;
    b->two = b->one + cost;
    b->one = entering + cost;
    const Vector over_two = lesser(b->three + brief[2], b->more);
    const Vector over_one = lesser(b->two + brief[1], over_two);
    b->left = lesser(entering + cost_with_penalty, over_one);
    b->beats_three = push_bit(b->beats_three, equal(over_two, b->more));
    b->beats_two = push_bit(b->beats_two, equal(over_one, over_two));
    b->beats_one = push_bit(b->beats_one, equal(b->left, over_one));
}

TARGET void FORWARD(const SqProblem *problem, const Tables *tables) {
    const SqCosts costs = problem->costs;
    const Vector brief[3] = {ALL(costs.brief[0]), ALL(costs.brief[1]), ALL(costs.brief[2])};
    /* Raw samples are clipped to this distance from the centre, so that scaled samples fit. */
    const int32_t reach = (SQ_LEVEL_LIMIT << SQ_GAIN_SHIFT) / problem->gain;
    Band band[PARTS];
    assign_lanes(band, tables, 0, costs);
    /* Every path starts by leaving position -1 at no cost. Other states start at the ceiling. */
    FOR_EACH_PART {
        Band *b = band + part;
        b->one = b->two = b->three = b->more = ALL(ZERO + CEILING);
        b->left = b->one - (equal(b->band_index, ALL(LANES - 1)) & ALL(CEILING));
    }
    /* Samples are scaled one block ahead, so that the recurrence never waits for a sample. */
    uint32_t scaled[2][BLOCK];
    scale_block(problem, 0, reach, scaled[0]);
    for (int64_t block = 0; block < tables->blocks; block++) {
        if (block + 1 < tables->blocks)
            scale_block(problem, block + 1, reach, scaled[1 - block % 2]);
        renormalise_costs(band, block ? tables->lowest[block] - tables->lowest[block - 1] : 0);
        assign_lanes(band, tables, tables->lowest[block], costs);
#pragma GCC unroll 16
        for (int i = 0; i < BLOCK; i++) {
            Vector before[PARTS];
            FOR_EACH_PART
                before[part] = shifted(band[(part + PARTS - 1) % PARTS].left, band[part].left);
            FOR_EACH_PART
                step(band + part, broadcast(scaled[block % 2][i]), before[part], brief);
        }
        Choices *chosen = tables->choices + block;
        FOR_EACH_PART {
            const Band *b = band + part;
            store(chosen->left_low + part * WIDTH, b->beats_one & (~b->beats_two | b->beats_three));
            store(chosen->left_high + part * WIDTH, b->beats_one & b->beats_two);
            store(chosen->became_more + part * WIDTH, b->became_more);
        }
    }
}
