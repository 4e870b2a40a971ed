/* The forward pass of viterbi.c, written once for vectors of any width.
 *
 * The file that includes this defines FORWARD, the function's name; TARGET, its attributes;
 * `Vector`, of WIDTH unsigned 16-bit lanes; and these, which act on each lane:
 *
 *     each(x)           x, which is given in both halves of a word
 *     lesser(a, b)      min(a, b), as signed numbers
 *     greater(a, b)     max(a, b), as signed numbers
 *     equal(a, b)       a == b ? 0xFFFF : 0
 *     square(a)         a * a >> 16, as a signed number
 *     average(a, b)     (a + b + 1) >> 1
 *     shifted(a, b)     the lane before in b; for the first lane, the last of a
 *     least_lane(a)     the least lane, as a signed number, in every lane
 *
 * SSE2 can compare only signed numbers, so a state's cost counts up from ZERO, the lowest of them.
 */
#include <string.h>

enum {
    PARTS = LANES / WIDTH,
    MOST_PER_SAMPLE = SQ_MAX_COST + BEHIND * SQ_MAX_PULL,
    CEILING = UINT16_MAX - BLOCK * MOST_PER_SAMPLE - 2 * SQ_MAX_PENALTY,
    ZERO = 0x8000,
};

#define ALL(number) each((uint16_t)(number) * 0x10001u)
#define FOR_EACH_PART _Pragma("GCC unroll 2") for (int part = 0; part < PARTS; part++)

/* One vector's worth of the band. */
typedef struct {
    Vector place;  /* in the band, from 0 for its lowest position */
    Vector level, cap, extra;  /* a sample costs min((x - level)^2 >> 16, cap) + extra */
    Vector least_entering;  /* the ceiling where the position before is closed */
    Vector one, two, three, more, left;
    /* A bit for each sample: in `left`, the best longer dwell beat one of 1, 2 or 3 samples. */
    Vector beats_one, beats_two, beats_three, became_more;
} Band;

TARGET INLINE Vector load(const void *from) {
    Vector loaded;
    memcpy(&loaded, from, sizeof loaded);
    return loaded;
}

TARGET INLINE void store(uint16_t *to, Vector value) { memcpy(to, &value, sizeof value); }

/* a < b ? 0xFFFF : 0, for numbers that are not negative. */
TARGET INLINE Vector is_below(Vector a, Vector b) { return ~equal(greater(a, b), a); }

/* bits >> 1 | is_set << 15, which is what averaging with all ones or all zeros does. */
TARGET INLINE Vector push_bit(Vector bits, Vector is_set) { return average(bits, is_set); }

/* One block's samples, scaled. The last block is filled up with zeros.
 * Each is in both halves of its word, because a word is broadcast by a mere load. */
TARGET INLINE void scale_block(
    const SqProblem *problem, int64_t block, int32_t reach, uint32_t *scaled
) {
    const int16_t *raw = problem->raw + block * BLOCK;
    const int64_t rest = problem->samples - block * BLOCK;
    const int32_t centre = problem->centre, gain = problem->gain;
    int16_t last[BLOCK];
    if (__builtin_expect(rest < BLOCK, 0)) {
        for (int i = 0; i < BLOCK; i++)
            last[i] = i < rest ? raw[i] : 0;
        raw = last;
    }
    for (int i = 0; i < BLOCK; i++) {
        int32_t distance = raw[i] - centre;
        distance = distance > reach ? reach : distance;
        distance = distance < -reach ? -reach : distance;
        const uint32_t x = (uint16_t)(distance * gain >> SQ_GAIN_SHIFT);
        scaled[i] = x | x << 16;
    }
}

/* Takes the least cost off all, and resets the lanes of the `moved` positions that fall out. */
TARGET INLINE void lower_costs(Band *band, int64_t moved) {
    Vector fallen[PARTS], best = ALL(ZERO - 1);
    FOR_EACH_PART {
        const Band *b = band + part;
        fallen[part] = is_below(b->place, ALL(moved)) ^ ALL(ZERO);  /* the highest, or the lowest */
        const Vector brief = lesser(lesser(b->one, b->two), b->three);
        best = lesser(best, greater(lesser(brief, lesser(b->more, b->left)), fallen[part]));
    }
    const Vector least = least_lane(best) - ALL(ZERO);
    FOR_EACH_PART {
        Band *b = band + part;
#define LOWER(cost) cost = lesser(greater(cost - least, fallen[part]), ALL(ZERO + CEILING))
        LOWER(b->one), LOWER(b->two), LOWER(b->three), LOWER(b->more), LOWER(b->left);
    }
}

/* Gives each lane the position that it has while `lowest` is the lowest open one. */
TARGET INLINE void place_band(Band *band, const Tables *tables, int64_t lowest, SqCosts costs) {
    static const uint16_t numbers[LANES] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const int16_t *row = tables->levels + lowest - lowest % LANES;
    FOR_EACH_PART {
        Band *b = band + part;
        const Vector lane = load(numbers + part * WIDTH), first_lane = ALL(lowest % LANES);
        const Vector wraps = is_below(lane, first_lane);
        b->level = (load(row + part * WIDTH) & ~wraps) | (load(row + part * WIDTH + LANES) & wraps);
        b->place = (lane - first_lane) & ALL(LANES - 1);
        const Vector is_any = equal(b->level, ALL(SQ_ANY_LEVEL));
        const Vector is_outside = equal(b->level, ALL(OUTSIDE_LEVEL));
        const Vector off_guide = greater(b->place - ALL(BEHIND), ALL(BEHIND) - b->place);
        b->cap = ALL(costs.cap) & ~(is_any | is_outside);
        b->extra = off_guide * ALL(costs.pull) + (is_any & ALL(costs.unknown))
            + (is_outside & ALL(SQ_MAX_COST));
        b->least_entering = (equal(b->place, ALL(0)) & ALL(CEILING)) + ALL(ZERO);
        b->beats_one = b->beats_two = b->beats_three = b->became_more = ALL(0);
    }
}

/* The recurrence, for one sample. `before` is `left` of the position before. */
TARGET INLINE void step(Band *b, Vector x, Vector before, const Vector *brief) {
    const Vector cost = lesser(square(x - b->level), b->cap) + b->extra;
    const Vector entering = greater(before, b->least_entering), stayed = lesser(b->three, b->more);
    b->became_more = push_bit(b->became_more, equal(stayed, b->three));
    b->more = stayed + cost, b->three = b->two + cost, b->two = b->one + cost;
    b->one = entering + cost;
    const Vector over_two = lesser(b->three + brief[2], b->more);
    const Vector over_one = lesser(b->two + brief[1], over_two);
    b->left = lesser(b->one + brief[0], over_one);
    b->beats_three = push_bit(b->beats_three, equal(over_two, b->more));
    b->beats_two = push_bit(b->beats_two, equal(over_one, over_two));
    b->beats_one = push_bit(b->beats_one, equal(b->left, over_one));
}

TARGET void FORWARD(const SqProblem *problem, const Tables *tables) {
    const SqCosts costs = problem->costs;
    const Vector brief[3] = {ALL(costs.brief[0]), ALL(costs.brief[1]), ALL(costs.brief[2])};
    /* How far from the centre a raw sample may lie before it is cut off. */
    const int32_t reach = (SQ_LEVEL_LIMIT << SQ_GAIN_SHIFT) / problem->gain;
    Band band[PARTS];
    place_band(band, tables, 0, costs);
    FOR_EACH_PART {  /* before the first sample only position -1 has been left, at no cost */
        Band *b = band + part;
        b->one = b->two = b->three = b->more = ALL(ZERO + CEILING);
        b->left = b->one - (equal(b->place, ALL(LANES - 1)) & ALL(CEILING));
    }
    uint32_t scaled[2][BLOCK];  /* one block ahead, so that no step waits for its sample */
    scale_block(problem, 0, reach, scaled[0]);
    for (int64_t block = 0; block < tables->blocks; block++) {
        if (block + 1 < tables->blocks)
            scale_block(problem, block + 1, reach, scaled[1 - block % 2]);
        lower_costs(band, block ? tables->lowest[block] - tables->lowest[block - 1] : 0);
        place_band(band, tables, tables->lowest[block], costs);
#pragma GCC unroll 16
        for (int i = 0; i < BLOCK; i++) {
            Vector before[PARTS];
            FOR_EACH_PART
                before[part] = shifted(band[(part + PARTS - 1) % PARTS].left, band[part].left);
            FOR_EACH_PART
                step(band + part, each(scaled[block % 2][i]), before[part], brief);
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
