"""The kernel's problem, solved the slow way: every dwell of every position is tried."""

import math

import numpy as np

from squigpipe._core import fit_boundaries as kernel

ANY = -32768
PATHS = range(len(kernel.KERNELS))


def by_kernel(raw, centre, gain, levels, guide, costs, path):
    workspace = np.empty(kernel.fit_workspace_bytes(len(raw), len(levels)), np.uint8)
    bounds = np.empty(len(guide), np.int64)
    kernel.fit_boundaries(raw, centre, gain, levels, guide, costs, workspace, bounds, path)
    return bounds.tolist()


def dwell_costs(raw, centre, gain, levels, guide, costs):
    """A function that gives the cost of position j taking the samples from `start` to `end`."""
    cap, unknown, pull, *brief = costs
    reach = 16383 * 4096 // gain
    scaled = [max(-reach, min(x - centre, reach)) * gain >> 12 for x in raw.tolist()]
    guided = [int(np.searchsorted(guide[1:-1], t // 16 * 16 + 8, "right")) for t in range(len(raw))]
    totals = []
    for j, level in enumerate(levels.tolist()):
        each = [
            (unknown if level == ANY else min((x - level) ** 2 >> 16, cap)) + pull * abs(j - near)
            if -8 <= j - near < 8
            else 10**9
            for x, near in zip(scaled, guided, strict=True)
        ]
        totals.append(np.cumsum([0, *each]).tolist())

    def cost(j, start, end):
        if j - guided[start] == -8:  # the position before it is closed by then
            return math.inf
        return totals[j][end] - totals[j][start] + [0, *brief, 0][min(end - start, 4)]

    return cost


def least_cost(cost, positions, samples):
    best = [0] + [math.inf] * samples
    for j in range(positions):
        starts = [t for t in range(samples) if best[t] < 10**9]
        best = [
            min((best[t] + cost(j, t, end) for t in starts if t < end), default=math.inf)
            for end in range(samples + 1)
        ]
    return best[samples]
