/* The inner loop of local.c, written once for vectors of any width.
 *
 * It is included after viterbi_forward.h, and uses the same operations. The including file also
 * defines RUN_ROUND, the function's name. Costs here are plain signed numbers.
 */
#include "local_tables.h"

TARGET INLINE int16_t least_of(Vector a) {
    const Vector least = min_lane(a);
    int16_t number;
    memcpy(&number, &least, sizeof number);
    return number;
}

TARGET void RUN_ROUND(Round *round, SqLocalCosts costs, Moves *moves) {
    const Vector cap = ALL(costs.cap);
    const Vector step = ALL(costs.step);
    const Vector skip = ALL(costs.skip);
    const int groups = round->groups;
    const int entry_groups = round->entry_groups;
    Vector least_net_cost = ALL(INT16_MAX);
    memset(moves, 0, (size_t)groups * sizeof(Moves));  /* push_bit needs zeros to start from */
    for (int i = 0; i < ROUND; i++) {
        const Vector x = ALL(round->scaled[i]);
        Vector entry = ALL(round->entry_costs[i]);
        Vector least = ALL(UNREACHED);
        /* These are the previous vector's `here` and `one_back`. Outside the window they must
         * exceed every entry cost, which grows during the round. */
        Vector before = ALL(2 * UNREACHED);
        Vector before_one_back = ALL(2 * UNREACHED);
        for (int group = 0; group < groups; group++) {
            if (group == entry_groups)
                entry = ALL(INT16_MAX);
            FOR_EACH_PART {
                const int lane = group * GROUP + part * WIDTH;
                uint16_t *stayed = moves[group].stayed + part * WIDTH;
                uint16_t *stepped = moves[group].stepped + part * WIDTH;
                const Vector here = load(round->rows[i] + lane);
                const Vector one_back = shifted(before, here);
                const Vector two_back = shifted(before_one_back, one_back);
                const Vector after_step = one_back + step;
                const Vector moved = lesser(after_step, two_back + skip);
                const Vector best = lesser(here, moved);
                store(stepped, push_bit(load(stepped), equal(moved, after_step)));
                store(stayed, push_bit(load(stayed), equal(best, here)));
                const Vector error = lesser(square(x - load(round->levels + lane)), cap);
                const Vector cost = lesser(best, entry) + error;
                store((uint16_t *)round->rows[i + 1] + lane, cost);
                least = lesser(least, cost);
                before = here;
                before_one_back = one_back;
            }
        }
        least_net_cost = lesser(least_net_cost, least - ALL(round->null_costs[i]));
    }
    round->least_net_cost = least_of(least_net_cost);
    for (int group = 0; group < groups; group++) {
        Vector least = ALL(INT16_MAX);
        FOR_EACH_PART
            least = lesser(least, load(round->rows[ROUND] + group * GROUP + part * WIDTH));
        round->group_minima[group] = least_of(least);
    }
}
