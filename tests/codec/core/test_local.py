"""The local alignment against its naive recurrence, and the loops that prepare its blocks."""

import random

import numpy as np
import pytest

import naive_local
from fuzz.targets import fuzz_local
from naive_local import Problem, by_every_kernel
from squigpipe._core import fit_boundaries as kernel
from squigpipe._core import signal_blocks
from squigpipe._core.runs import Runs

COSTS = (102, -28, 166, 15, 71, 1500, 2000)
# Moves cost more here, so that unrelated signal loses.
STRICT_COSTS = (102, -5, 212, 15, 71, 1500, 2000)
FOUR = np.zeros(4, np.int16)


def simulated_read(seed, positions, lead=0, drift=0):
    """Return a problem and its true boundaries. The first `lead` blocks are unrelated."""
    rng = np.random.default_rng(seed)
    levels = rng.normal(0, 2900, positions)
    dwells = rng.choice([0, 1, 2, 3, 4], positions, p=[0.02, 0.38, 0.3, 0.2, 0.1])
    signal = np.concatenate([rng.normal(0, 2900, lead), levels.repeat(dwells)])
    signal += rng.normal(0, 300, len(signal)) + np.linspace(0, drift, len(signal))
    blocks = (500 + signal / 20).astype(np.int16)
    problem = Problem(blocks, 500, 20 * 4096, levels.astype(np.int16), 0, STRICT_COSTS)
    return problem, np.cumsum([lead, *dwells])


def short_problem(seed):
    """Return a problem that fits the window, with costs under which no path ends past the end."""
    rng = np.random.default_rng(seed)
    problem, _ = simulated_read(seed, rng.choice([1, 2, 15, 16, 17, 33]), rng.integers(1, 40))
    before = rng.integers(0, 129 - len(problem.levels))
    levels = np.concatenate([rng.normal(0, 2900, before).astype(np.int16), problem.levels])
    levels[rng.random(len(levels)) < 0.05] = rng.choice([kernel.ANY_LEVEL, -20_000, 32_767])
    problem.blocks[rng.random(len(problem.blocks)) < 0.03] = rng.choice([-32_768, 32_767])
    costs = [
        COSTS[:5],
        (200, 30, -20, 40, 90),
        (512, -512, -512, 0, 0),
        (512, 512, 512, 512, 512),
        (60, 0, 0, 60, 60),
    ][seed % 5]
    return problem._replace(
        levels=levels, correlation=rng.choice([0, 100, 256]), costs=(*costs, 4096, 4096)
    )


def test_the_path_has_the_highest_gain():
    compared = 0
    for seed in range(150):
        problem = short_problem(seed)
        expected = naive_local.highest_gain(problem)
        # A higher gain narrows the window, and moves the baseline.
        if expected <= kernel.MAX_BEAM:
            first, bounds, gain = by_every_kernel(problem)
            assert gain == expected == naive_local.gain_of_path(problem, first, bounds), seed
            compared += expected > 0
    assert compared > 75


def test_no_path_enters_from_before_the_first_position():
    # The first round gains. The second fits nothing, so the cost of starting rises far in it.
    levels = np.array([8000, -8000] * 8 + [4000, -4000] * 4, np.int16)
    blocks = np.array([0] * 12 + [4000, -4000] * 2 + [16_000, -16_000] * 8, np.int16)
    blocks = np.concatenate([blocks, levels[:6]])
    problem = Problem(blocks, 0, 4096, levels, 0, (512, 0, 512, 512, 512, 4096, 4096))
    first, bounds, gain = by_every_kernel(problem)
    assert gain == naive_local.highest_gain(problem)
    assert gain == naive_local.gain_of_path(problem, first, bounds)


@pytest.mark.parametrize("drift", [0, 4000, -4000])
def test_a_long_read_is_followed_to_its_end(drift):
    problem, truth = simulated_read(1, 20_000, lead=700, drift=drift)
    first, bounds, _ = by_every_kernel(problem)
    assert first < 10
    assert first + len(bounds) > 19_990
    assert np.mean(abs(bounds - truth[first : first + len(bounds)]) <= 1) > 0.9


def test_the_search_ends_where_the_path_is_lost():
    problem, _ = simulated_read(2, 3000)
    problem.levels[1000:1500] = kernel.ANY_LEVEL
    first, bounds, _ = by_every_kernel(problem)
    assert first < 10
    assert 990 < first + len(bounds) - 1 <= 1000


@pytest.mark.parametrize(("unrelated", "is_found"), [(120, True), (600, False)])
def test_a_path_starts_only_at_the_first_positions(unrelated, is_found):
    problem, _ = simulated_read(3, 500)
    levels = np.concatenate([np.full(unrelated, 16_000, np.int16), problem.levels])
    _, bounds, _ = by_every_kernel(problem._replace(levels=levels))
    assert (len(bounds) > 490) == is_found


def test_a_full_workspace_ends_the_search():
    # Every position fits every block, so the window keeps its greatest width.
    blocks = np.resize(np.array([-100, 100], np.int16), 50_000)
    problem = Problem(blocks, 0, 16 * 4096, np.zeros(256, np.int16), 0, (0, 0, 0, 1, 1, 4096, 4096))
    _, bounds, gain = by_every_kernel(problem)
    assert 30_000 < bounds[-1] < len(blocks)
    assert gain == bounds[-1] - 1


def test_kernels_agree_on_nonsense():
    rng = random.Random(1)
    for _ in range(150):
        head = bytes(rng.choice([0, 255, rng.randrange(256)]) for _ in range(16))
        fuzz_local(head + rng.randbytes(rng.randrange(300)))


BAD_COSTS = [(-1, 513), (-513, 513), (-513, 513), (-1, 513), (-1, 513), (-1, 4097), (-1, 4097)]


@pytest.mark.parametrize(
    "change",
    [
        {"blocks": FOUR[:0]},
        {"levels": FOUR[:0], "bounds": np.empty(1, int)},
        {"bounds": np.empty(4, int)},
        {"gain": 0},
        {"correlation": -1},
        {"correlation": 257},
        {"workspace": np.empty(kernel.local_workspace_bytes(4) - 1, np.uint8)},
        {"kernel": -1},
        {"kernel": len(kernel.KERNELS)},
        *(
            {"costs": (*COSTS[:index], cost, *COSTS[index + 1 :])}
            for index, costs in enumerate(BAD_COSTS)
            for cost in costs
        ),
    ],
)
def test_an_unsound_problem_is_refused(change):
    sound = Problem(FOUR, 0, 1, FOUR, 0, COSTS)._asdict()
    sound["workspace"] = np.empty(kernel.local_workspace_bytes(4), np.uint8)
    sound |= {"bounds": np.empty(5, int), "kernel": 0}
    assert kernel.align_locally(**sound) == (0, 4, 3 * 28)  # Only the three steps gain.
    with pytest.raises(ValueError, match=r"range|must be|too small"):
        kernel.align_locally(**sound | change)


@pytest.mark.parametrize("size", [1, 2, 3, 7, 1000, 1024])
def test_block_means(size):
    noise = np.random.default_rng(size).integers(-32_768, 32_768, 5000)
    for raw in noise, noise[: size - 1], [32_767] * 2100, [-32_768] * 2100:
        naive_local.check_block_means(np.array(raw, np.int16), size)


@pytest.mark.parametrize("tolerance", [0, 2, 5, 1 << 16])
@pytest.mark.parametrize("max_length", [1, 4])
def test_flat_stretches(tolerance, max_length):
    walk = np.random.default_rng(1).integers(-2, 3, 500).cumsum()
    for means in walk, [], [32_767, -32_768] * 9:
        naive_local.check_flat_stretches(np.array(means, np.int16), tolerance, max_length)


@pytest.mark.parametrize("radius", [0, 1, 5, 64])
@pytest.mark.parametrize("count", [0, 1, 2, 200])
def test_smoothed_positions(radius, count):
    rng = np.random.default_rng(count)
    bounds = rng.integers(0, 4, count).cumsum().tolist()
    steps = rng.choice([1, 30], max([1, *bounds]), p=[0.95, 0.05])
    naive_local.check_smoothed_positions(bounds, radius, steps.cumsum().tolist(), 5, 15, 4)


@pytest.mark.parametrize(("size", "count"), [(0, 0), (-1, 0), (1025, 0), (2, 1), (2, 3)])
def test_block_means_check_their_lengths(size, count):
    with pytest.raises(ValueError, match="whole block"):
        signal_blocks.fill_block_means(FOUR, size, np.empty(count, np.int16))


@pytest.mark.parametrize(
    ("tolerance", "max_length", "means", "indices"),
    [(-1, 1, 4, 4), (65_537, 1, 4, 4), (0, 0, 4, 4), (0, 1, 3, 4), (0, 1, 4, 3)],
)
def test_flat_stretches_check_their_arguments(tolerance, max_length, means, indices):
    kept = np.empty(means, np.int16), np.empty(indices, int)
    with pytest.raises(ValueError, match=r"range|differ"):
        signal_blocks.shorten_flat_stretches(FOUR, tolerance, max_length, *kept)


@pytest.mark.parametrize(
    "change",
    [
        {"bounds": np.array([-1, 2])},
        {"bounds": np.array([2, 1])},
        {"bounds": np.array([0, 3])},
        {"radius": -1},
        {"radius": 65},
        {"kept_indices": np.empty(0, int)},
        {"kept_indices": np.array([-1, 0])},
        {"kept_indices": np.array([0, 2**62])},
        {"size": 0},
        {"size": 1025},
        {"max_dwell": 2**30},
        {"stall_dwell": 0},
        {"stall_dwell": 10},
    ],
    ids=str,
)
def test_smoothing_checks_its_arguments(change):
    sound = {"bounds": np.array([0, 2]), "radius": 1, "kept_indices": np.arange(2), "size": 2}
    sound |= {"max_dwell": 9, "stall_dwell": 3}
    assert signal_blocks.add_smoothed_positions(Runs(), **sound) == 4
    with pytest.raises(ValueError, match=r"range|must rise"):
        signal_blocks.add_smoothed_positions(Runs(), **sound | change)
