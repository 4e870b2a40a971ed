"""The recurrence in local.c's header, and the loops of signal_blocks.pyx, in plain Python."""

import math
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from squigpipe._core import fit_boundaries as kernel
from squigpipe._core import signal_blocks
from squigpipe._core.runs import Runs

LEVEL_LIMIT = 16383


class Problem(NamedTuple):
    blocks: np.ndarray
    centre: int
    gain: int
    levels: np.ndarray
    correlation: int
    costs: tuple[int, ...]


def by_every_kernel(problem):
    """Return the first position, the boundaries and the gain, on which all kernels must agree."""
    size = kernel.local_workspace_bytes(len(problem.blocks))
    results = []
    for number in range(len(kernel.KERNELS)):
        # Each kernel finds other bytes in its memory, which starts at another alignment.
        workspace = np.full(size + number, 85 * number, np.uint8)[number:]
        bounds = np.full(len(problem.levels) + 1, -1 - number)
        first, stop, gain = kernel.align_locally(*problem, workspace, bounds, number)
        assert 0 <= first < stop <= len(problem.levels) or first == stop == gain == 0
        results.append((first, bounds[first : stop + 1].tolist() if stop else [], gain))
    assert results == [results[0]] * len(results)
    _, bounds, _ = results[0]
    if bounds:
        assert bounds == sorted(bounds)
        assert 0 <= bounds[0] < bounds[1]
        assert bounds[-2] < bounds[-1] <= len(problem.blocks)
    return results[0]


def block_gains(problem):
    """Return the null model's cost less the error, for each block and each position."""
    cap, _, _, change, null_cap, _, _ = problem.costs
    reach = LEVEL_LIMIT * 4096 // problem.gain
    distances = (problem.blocks.astype(int) - problem.centre).clip(-reach, reach)
    scaled = (distances * problem.gain // 4096).tolist()
    levels = problem.levels.tolist()
    rows = []
    for before, x in pairwise([scaled[0], *scaled]):
        repeated = (x - before) ** 2 >> 16
        changed = change + ((x - before * problem.correlation // 256) ** 2 >> 19)
        null = min(repeated, changed, null_cap)
        rows.append([null - min((x - level) ** 2 >> 16, cap) for level in levels])
    return rows


def highest_gain(problem):
    """Return the gain of the best path, if a path may start at any position."""
    step, skip = problem.costs[1:3]
    best = 0
    gains = [-math.inf] * len(problem.levels)
    for row in block_gains(problem):
        old = [-math.inf, -math.inf, *gains]
        gains = [
            max(old[j + 2], old[j + 1] - step, old[j] - skip, 0) + x for j, x in enumerate(row)
        ]
        best = max(best, *gains)
    return best


def gain_of_path(problem, first, bounds):
    rows = block_gains(problem)
    move_costs = (0, *problem.costs[1:3])
    path = [(t, j) for j, ends in enumerate(pairwise(bounds), first) for t in range(*ends)]
    moves = sum(move_costs[j - i] for (_, i), (_, j) in pairwise(path))
    return sum(rows[t][j] for t, j in path) - moves


def check_block_means(raw, size):
    means = np.empty(len(raw) // size, np.int16)
    signal_blocks.fill_block_means(raw, size, means)
    exact = raw[: len(means) * size].reshape(-1, size).mean(axis=1)
    # The kernel multiplies by a rounded inverse, so a mean near a half may be rounded either way.
    assert np.all(abs(means - exact) <= 0.5 + size / 2**15)


def check_flat_stretches(means, tolerance, max_length):
    """Compare `shorten_flat_stretches` with a plain loop, and return the kept indices."""
    expected = []
    total = length = 0
    for index, mean in enumerate(means.tolist()):
        if length and abs(mean - Fraction(total, length)) > tolerance:
            total = length = 0
        total += mean
        length += 1
        if length <= max_length:
            expected.append(index)
    kept = np.empty_like(means)
    indices = np.empty(len(means), np.int64)
    count = signal_blocks.shorten_flat_stretches(means, tolerance, max_length, kept, indices)
    assert indices[:count].tolist() == expected
    assert kept[:count].tolist() == means[expected].tolist()
    return expected


def check_smoothed_positions(bounds, radius, indices, size, max_dwell, stall_dwell):
    samples = []
    for j in range(len(bounds)):
        reach = min(radius, j, len(bounds) - 1 - j)
        mean = sum(bounds[j - reach : j + reach + 1]) / (2 * reach + 1)
        block = min(int(mean), len(indices) - 1)
        samples.append(indices[block] * size + int((mean - block) * size))
    expected = Runs()
    for start, end in pairwise(samples):
        dwell = stall_dwell if end - start > max_dwell else end - start
        expected.add_position(dwell)
        expected.add_gap(0, end - start - dwell)
    runs = Runs()
    end = signal_blocks.add_smoothed_positions(
        runs, np.array(bounds, np.int64), radius, np.array(indices), size, max_dwell, stall_dwell
    )
    assert end == (samples[-1] if samples else 0)
    assert runs.operations() == expected.operations()
    for name in "lead_positions", "tail_positions", "tail_samples", "samples":
        assert getattr(runs, name) == getattr(expected, name)
