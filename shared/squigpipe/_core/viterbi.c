/* Fitting a row of expected levels to a signal, by Viterbi in a band.
 *
 * Each position takes one or more samples, in order. Sample t costs position j
 *
 *     c = min((x[t] - level[j])^2 >> 16, cap) + pull * |j - the guide's position|
 *
 * Four states count how long j has lasted, so that a brief dwell pays a penalty. With ' for
 * the value one sample earlier:
 *
 *     one[j] = left'[j - 1] + c       three[j] = two'[j] + c
 *     two[j] = one'[j] + c            more[j] = min(three'[j], more'[j]) + c
 *     left[j] = min(one[j] + brief[0], two[j] + brief[1], three[j] + brief[2], more[j])
 *
 * A tie in `left` goes to the longer dwell, and one in `more` to the later start. For example,
 * samples 0 0 0 0 0 9 9 9 9 and levels 0 9 give the boundaries 0 5 9.
 *
 * Samples go in blocks of 16. During a block only 16 positions are open: from 8 before the
 * guide's position at the block's ninth sample, to 7 after it. Position j always has lane
 * j % 16, so moving the band shifts nothing: the lanes that fall out are reset for the
 * positions that come in. The least cost is subtracted at the same time, and whatever is
 * still above CEILING counts as CEILING. That keeps every sum within 16 bits.
 */
#include "viterbi.h"

#include <string.h>

#if defined(__x86_64__) || defined(__i386__)
#include <immintrin.h>
#define CAN_COMPILE_AVX2 1
#endif

#define INLINE static inline __attribute__((always_inline))

enum {
    LANES = 16,
    BLOCK = 16,
    BEHIND = 8,
    STATES = 5,
    OUTSIDE_LEVEL = SQ_ANY_LEVEL + 1,  /* for lanes beyond either end of the read */
    MOST_PER_SAMPLE = SQ_MOST_COST + BEHIND * SQ_MOST_PULL,
    CEILING = UINT16_MAX - BLOCK * MOST_PER_SAMPLE - 2 * SQ_MOST_PENALTY,
};

enum { ONE, TWO, THREE, MORE, LEFT };

/* What was chosen in one block. Bit i of a lane is for the block's sample i. */
typedef struct {
    /* Two bits for the state that `left` came from: ONE, TWO, THREE or MORE. */
    uint16_t left_low[LANES], left_high[LANES];
    uint16_t became_more[LANES];  /* `more` came from `three` */
} Choices;

/* The workspace, cut into its parts. */
typedef struct {
    Choices *choices;
    int64_t *lowest;  /* for each block, its lowest open position plus LANES */
    int16_t *levels;  /* position j is at j + LANES */
    int64_t blocks;
} Tables;

static int64_t count_blocks(int64_t samples) { return (samples + BLOCK - 1) / BLOCK; }

size_t sq_workspace_size(int64_t samples, int64_t positions) {
    size_t for_block = sizeof(Choices) + sizeof(int64_t);
    return 64 + (size_t)(count_blocks(samples) + 1) * for_block
        + (size_t)(positions + 3 * LANES) * sizeof(int16_t);
}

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
    for (int64_t block = 0, guided = 0; block < tables.blocks; block++) {
        guided = tables.lowest[block] > guided ? tables.lowest[block] : guided;
        tables.lowest[block] = guided - BEHIND + LANES;
    }
    return tables;
}

/* One block's samples, scaled. The last block is filled up with zeros.
 * Each is in both halves of its word, because a word is broadcast by a mere load. */
INLINE void scale_block(const SqProblem *problem, int64_t block, int32_t reach, uint32_t *scaled) {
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

/* How far from the centre a raw sample may lie before it is cut off. */
static int32_t reach_of(const SqProblem *problem) {
    return (SQ_LEVEL_LIMIT << SQ_GAIN_SHIFT) / problem->gain;
}

/* Before the first sample, only position -1 has been left, at no cost. */
static void start_states(uint16_t state[STATES][LANES]) {
    for (int i = 0; i < STATES * LANES; i++)
        state[i / LANES][i % LANES] = CEILING;
    state[LEFT][LANES - 1] = 0;
}

INLINE uint16_t lesser(uint16_t a, uint16_t b) { return a < b ? a : b; }
INLINE uint16_t greater(uint16_t a, uint16_t b) { return a > b ? a : b; }
INLINE uint16_t push_bit(uint16_t bits, int is_set) {
    return (uint16_t)(bits >> 1 | (is_set ? 0x8000 : 0));
}

/* Loops over lanes, which compilers turn into SSE2 or NEON. */
static void forward_portable(const SqProblem *problem, const Tables *tables) {
    const SqCosts costs = problem->costs;
    const int32_t reach = reach_of(problem);
    uint16_t state[STATES][LANES];
    start_states(state);
    int64_t previous = tables->lowest[0];
    for (int64_t block = 0; block < tables->blocks; block++) {
        const int64_t lowest = tables->lowest[block];
        uint32_t x[BLOCK];
        int16_t level[LANES];
        uint16_t cap[LANES], extra[LANES], is_barred[LANES], fallen[LANES], entering[LANES];
        uint16_t least = UINT16_MAX;
        /* In `left`, the best longer dwell beat one of one, two or three samples. */
        uint16_t beats_one[LANES] = {0}, beats_two[LANES] = {0}, beats_three[LANES] = {0};
        Choices chosen = {{0}, {0}, {0}};
        scale_block(problem, block, reach, x);
        for (int lane = 0; lane < LANES; lane++) {
            const int place = (int)((lane - lowest) & (LANES - 1));
            level[lane] = tables->levels[lowest + place];
            cap[lane] = level[lane] <= OUTSIDE_LEVEL ? 0 : costs.cap;
            extra[lane] = (uint16_t)(costs.pull * (place < BEHIND ? BEHIND - place : place - BEHIND)
                + (level[lane] == SQ_ANY_LEVEL ? costs.unknown : 0)
                + (level[lane] == OUTSIDE_LEVEL ? SQ_MOST_COST : 0));
            is_barred[lane] = place == 0 ? UINT16_MAX : 0;  /* the position before it is closed */
            fallen[lane] = ((lane - previous) & (LANES - 1)) < lowest - previous ? UINT16_MAX : 0;
        }
        for (int kind = 0; kind < STATES; kind++)
            for (int lane = 0; lane < LANES; lane++)
                least = lesser(least, state[kind][lane] | fallen[lane]);
        for (int kind = 0; kind < STATES; kind++)
            for (int lane = 0; lane < LANES; lane++)
                state[kind][lane] = lesser((state[kind][lane] - least) | fallen[lane], CEILING);
        for (int i = 0; i < BLOCK; i++) {
            entering[0] = state[LEFT][LANES - 1];
            memcpy(entering + 1, state[LEFT], (LANES - 1) * sizeof *entering);
#pragma GCC unroll 1
            for (int lane = 0; lane < LANES; lane++) {
                const int16_t distance = (int16_t)((int16_t)x[i] - level[lane]);
                const uint16_t square = (uint16_t)(distance * distance >> 16);
                const uint16_t cost = lesser(square, cap[lane]) + extra[lane];
                const uint16_t stayed = lesser(state[THREE][lane], state[MORE][lane]);
                const int became_more = stayed == state[THREE][lane];
                const uint16_t more = stayed + cost, three = state[TWO][lane] + cost;
                const uint16_t two = state[ONE][lane] + cost;
                const uint16_t one = greater(entering[lane], is_barred[lane] & CEILING) + cost;
                const uint16_t over_two = lesser(three + costs.brief[2], more);
                const uint16_t over_one = lesser(two + costs.brief[1], over_two);
                const uint16_t left = lesser((one + costs.brief[0]) | is_barred[lane], over_one);
                chosen.became_more[lane] = push_bit(chosen.became_more[lane], became_more);
                beats_three[lane] = push_bit(beats_three[lane], over_two == more);
                beats_two[lane] = push_bit(beats_two[lane], over_one == over_two);
                beats_one[lane] = push_bit(beats_one[lane], left == over_one);
                state[ONE][lane] = one, state[TWO][lane] = two, state[THREE][lane] = three;
                state[MORE][lane] = more, state[LEFT][lane] = left;
            }
        }
        for (int lane = 0; lane < LANES; lane++) {
            chosen.left_low[lane] = beats_one[lane] & (~beats_two[lane] | beats_three[lane]);
            chosen.left_high[lane] = beats_one[lane] & beats_two[lane];
        }
        tables->choices[block] = chosen;
        previous = lowest;
    }
}

#ifdef CAN_COMPILE_AVX2
int sq_has_avx2(void) { return __builtin_cpu_supports("avx2") != 0; }

/* Each acts on all 16 lanes. A comparison gives all ones where it holds, and else zero. */
#define EACH(value) _mm256_set1_epi16((short)(value))
#define LOAD(from) _mm256_loadu_si256((const __m256i *)(from))
#define STORE(to, value) _mm256_storeu_si256((__m256i *)(to), value)
#define ADD _mm256_add_epi16          /* a + b */
#define ADD_CAPPED _mm256_adds_epu16  /* min(a + b, 65535) */
#define LESSER _mm256_min_epu16       /* min(a, b) */
#define EQUAL _mm256_cmpeq_epi16      /* a == b */
/* bits = bits >> 1 | is_set << 15, which is what averaging with all ones or all zeros does. */
#define PUSH_BIT(bits, is_set) bits = _mm256_avg_epu16(bits, is_set)

/* The same steps as `forward_portable`, with a vector for each of its arrays. */
__attribute__((target("avx2")))
static void forward_avx2(const SqProblem *problem, const Tables *tables) {
    const SqCosts costs = problem->costs;
    const int32_t reach = reach_of(problem);
    const __m256i lanes = _mm256_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    const __m256i zero = EACH(0), ceiling = EACH(CEILING), brief_one = EACH(costs.brief[0]);
    const __m256i brief_two = EACH(costs.brief[1]), brief_three = EACH(costs.brief[2]);
    uint16_t state[STATES][LANES];
    start_states(state);
    __m256i one = LOAD(state[ONE]), two = one, three = one, more = one, left = LOAD(state[LEFT]);
    __m256i place = zero;
    uint32_t scaled[2][BLOCK];  /* one block ahead, so that no step waits for its sample */
    scale_block(problem, 0, reach, scaled[0]);
    int64_t previous = tables->lowest[0];
    for (int64_t block = 0; block < tables->blocks; block++) {
        const int64_t lowest = tables->lowest[block];
        const uint32_t *x = scaled[block % 2];
        if (block + 1 < tables->blocks)
            scale_block(problem, block + 1, reach, scaled[1 - block % 2]);
        const __m256i fallen = _mm256_cmpgt_epi16(EACH(lowest - previous), place);  /* > */
        const __m256i first_lane = EACH(lowest % LANES);
        const int16_t *row = tables->levels + lowest - lowest % LANES;
        const __m256i level =  /* row[lane < first_lane ? lane + LANES : lane] */
            _mm256_blendv_epi8(LOAD(row), LOAD(row + LANES), _mm256_cmpgt_epi16(first_lane, lanes));
        const __m256i is_any = EQUAL(level, EACH(SQ_ANY_LEVEL));
        const __m256i is_outside = EQUAL(level, EACH(OUTSIDE_LEVEL));
        const __m256i cap = EACH(costs.cap) & ~(is_any | is_outside);
        place = _mm256_sub_epi16(lanes, first_lane) & EACH(LANES - 1);  /* (lane - lowest) % 16 */
        const __m256i off_guide = _mm256_abs_epi16(_mm256_sub_epi16(place, EACH(BEHIND)));
        /* pull * |place - BEHIND| + (is_any ? unknown : 0) + (is_outside ? SQ_MOST_COST : 0) */
        const __m256i extra = ADD(_mm256_mullo_epi16(off_guide, EACH(costs.pull)),
            (is_any & EACH(costs.unknown)) | (is_outside & EACH(SQ_MOST_COST)));
        const __m256i is_barred = EQUAL(place, zero), barred = is_barred & ceiling;
        const __m256i toll_of_one = brief_one | is_barred;

        const __m256i best = LESSER(LESSER(LESSER(one, two), LESSER(three, more)), left) | fallen;
        const __m256i least = _mm256_broadcastw_epi16(_mm_minpos_epu16(  /* min of all lanes */
            _mm_min_epu16(_mm256_castsi256_si128(best), _mm256_extracti128_si256(best, 1))));
#define LOWERED(costs) LESSER(_mm256_sub_epi16(costs, least) | fallen, ceiling)
        one = LOWERED(one), two = LOWERED(two), three = LOWERED(three);
        more = LOWERED(more), left = LOWERED(left);

        __m256i beats_one = zero, beats_two = zero, beats_three = zero, became_more = zero;
#pragma GCC unroll 16
        for (int i = 0; i < BLOCK; i++) {
            /* cost = min((x[i] - level)^2 >> 16, cap) + extra */
            const __m256i distance = _mm256_sub_epi16(_mm256_set1_epi32((int)x[i]), level);
            const __m256i cost = ADD(LESSER(_mm256_mulhi_epi16(distance, distance), cap), extra);
            const __m256i entering =  /* left[(lane - 1) % 16] */
                _mm256_alignr_epi8(left, _mm256_permute2x128_si256(left, left, 1), 14);
            const __m256i stayed = LESSER(three, more);
            PUSH_BIT(became_more, EQUAL(stayed, three));
            more = ADD(stayed, cost), three = ADD(two, cost), two = ADD(one, cost);
            one = ADD(_mm256_max_epu16(entering, barred), cost);  /* max(entering, barred) + cost */
            const __m256i over_two = LESSER(ADD(three, brief_three), more);
            const __m256i over_one = LESSER(ADD(two, brief_two), over_two);
            /* The next sample waits for this, so `entering` takes the shortest way into it. */
            left = LESSER(ADD_CAPPED(entering, ADD_CAPPED(cost, toll_of_one)), over_one);
            PUSH_BIT(beats_three, EQUAL(over_two, more));
            PUSH_BIT(beats_two, EQUAL(over_one, over_two));
            PUSH_BIT(beats_one, EQUAL(left, over_one));
        }
        Choices *chosen = tables->choices + block;
        STORE(chosen->left_low, beats_one & (~beats_two | beats_three));
        STORE(chosen->left_high, beats_one & beats_two);
        STORE(chosen->became_more, became_more);
        previous = lowest;
    }
}
#else
int sq_has_avx2(void) { return 0; }
#define forward_avx2 forward_portable
#endif

/* Where the position in this lane began, if sample `last` is its last. */
INLINE int64_t start_of(const Choices *choices, int lane, int64_t last) {
    int64_t block = last / BLOCK;
    const int bit = (int)(last % BLOCK);
    const Choices *chosen = choices + block;
    const int low = chosen->left_low[lane], high = chosen->left_high[lane];
    if (!((low & high) >> bit & 1))
        return last - (low >> bit & 1) - 2 * (high >> bit & 1);
    /* Most dwells begin within two blocks, so both are searched at once. */
    uint32_t bits = (chosen->became_more[lane] & ((2u << bit) - 1)) << BLOCK;
    bits |= --block >= 0 ? choices[block].became_more[lane] : 0;
    while (!bits) {
        if (--block < 0)
            return 0;
        bits = choices[block].became_more[lane];
    }
    return block * BLOCK + (31 - __builtin_clz(bits)) - 3;
}

/* Costs at the ceiling can lead out of the band, so each boundary is held within it. */
static void trace_back(const SqProblem *problem, const Tables *tables, int64_t *bounds) {
    const int64_t origin = problem->guide[0];
    int64_t end = problem->samples;
    bounds[problem->positions] = origin + end;
    for (int64_t j = problem->positions - 1; j > 0; j--) {
        int64_t start = start_of(tables->choices, (int)(j % LANES), end - 1);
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

void sq_viterbi(const SqProblem *problem, int use_avx2, void *workspace, int64_t *bounds) {
    const Tables tables = lay_out(problem, workspace);
    if (use_avx2)
        forward_avx2(problem, &tables);
    else
        forward_portable(problem, &tables);
    trace_back(problem, &tables, bounds);
}
