"""Each path of the kernel against a naive Viterbi, and the loops around it."""

import random
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from fuzz.targets import fuzz_viterbi
from naive_viterbi import ANY, PATHS, by_kernel, dwell_costs, least_cost
from squigpipe._core import fit_boundaries as kernel
from squigpipe._core import guide_bounds, match_levels
from support import ROOT, sh

COSTS, FOUR = (512, 24, 1, 220, 120, 35), np.zeros(4, np.int16)


def problem(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([1, 2, 5, 17, 36]))
    levels, dwells = rng.normal(0, 2900, count), rng.geometric(0.2, count) + 1
    raw = np.repeat(levels, dwells) / 20 + rng.normal(500, 30, dwells.sum())
    raw[rng.random(len(raw)) < 0.01] = 30_000
    levels[rng.random(count) < 0.1] = ANY
    guide = np.cumsum([0, *np.roll(dwells, seed % 4)])
    costs = COSTS if seed % 3 else (300, 90, 4, 50, 400, 0)
    return raw.astype(np.int16), 500, 20 * 4096, levels.astype(np.int16), guide, costs


@pytest.mark.parametrize("seed", range(30))
def test_every_path_finds_the_cheapest_boundaries(seed):
    case = problem(seed)
    cost = dwell_costs(*case)
    cheapest = least_cost(cost, len(case[3]), len(case[0]))
    for path in PATHS:
        bounds = by_kernel(*case, path)
        assert sum(cost(j, *ends) for j, ends in enumerate(pairwise(bounds))) == cheapest


@pytest.mark.parametrize("path", PATHS)
def test_a_stall_overflows_nothing(path):
    dwells = [6] * 20 + [200_000] + [6] * 20
    levels = np.resize(np.array([-3000, 0, 3000], np.int16), 41)
    truth = np.cumsum([0, *dwells])
    raw = np.repeat(levels, dwells) + np.resize([400, -400], truth[-1]).astype(np.int16)
    guide = truth + np.array([0, *[2] * 40, 0])
    assert by_kernel(raw, 0, 4096, levels, guide, COSTS, path) == truth.tolist()


@pytest.mark.parametrize("path", PATHS)
def test_samples_outside_the_guide_do_not_count(path):
    raw, centre, gain, levels, guide, costs = problem(2)
    alone = by_kernel(raw, centre, gain, levels, guide, costs, path)
    inside = by_kernel(np.pad(raw, 21), centre, gain, levels, guide + 21, costs, path)
    assert inside == [bound + 21 for bound in alone]


def test_paths_agree_on_nonsense():
    rng = random.Random(1)
    for _ in range(300):
        fuzz_viterbi(rng.randbytes(rng.randrange(200)))


@pytest.mark.parametrize(
    "change",
    [
        {"guide": [0, 1, 8]},
        {"guide": [0, 4, 9]},
        {"guide": [-1, 4, 8]},
        {"guide": [0, -(2**63), 8]},
        {"guide": [0, 2**63 - 1, 8]},
        {"guide": [0, 8]},
        {"levels": [0, 20_000]},
        {"levels": [0, ANY + 1]},
        {"gain": 0},
        {"costs": (2000, *COSTS[1:])},
        {"workspace": 10},
    ],
    ids=str,
)
def test_an_unsound_problem_is_refused(change):
    given = {"guide": [0, 4, 8], "levels": [0, 1], "gain": 1, "costs": COSTS, "workspace": 999}
    guide, levels, gain, costs, size = (given | change).values()
    arrays = np.array(levels, np.int16), np.array(guide), costs, np.empty(size, np.uint8)
    with pytest.raises(ValueError, match=r"range|must be|too small"):
        kernel.fit_boundaries(np.zeros(8, np.int16), 0, gain, *arrays, np.empty(3, int), False)


def test_levels_of_unknown_bases():
    table, levels = np.arange(16, dtype=np.int16) * 10, np.empty(6, np.int16)
    match_levels.look_up_levels(b"ACNGNNU", 2, 1, table, levels)
    assert levels.tolist() == [10, 55, 80, 95, ANY, 90]


@pytest.mark.parametrize("seed", range(5))
def test_means_and_their_best_lag(seed):
    rng = np.random.default_rng(seed)
    bounds = np.cumsum([0, *rng.choice([0, 1, 5, 63, 64, 65, 90], 60)])
    raw = rng.integers(-9000, 9000, bounds[-1]).astype(np.int16)
    raw[bounds[20] : bounds[21]] = 32_000
    means = np.empty(60, np.int16)
    match_levels.fill_raw_interval_means(raw, bounds[:-1], bounds[1:], means)
    spans = pairwise(bounds)
    assert means.tolist() == [np.floor(raw[a:b].mean() + 0.5) if a < b else ANY for a, b in spans]
    levels = np.where(rng.random(64) < 0.1, ANY, rng.normal(0, 3000, 64)).astype(np.int16)
    means = means[::2]
    rising = np.sort(means[means != ANY]).astype(int)
    low, high = rising[len(rising) // 4], rising[3 * len(rising) // 4]
    held = means.astype(int).clip(3 * low - 2 * high - 1, 3 * high - 2 * low + 1)
    correlations, count = {}, (levels[2:-2:2] != ANY).sum()
    for lag in range(-2, 3):
        lagged = levels[2 + lag :: 2][:30]
        known = (means != ANY) & (lagged != ANY)
        correlations[lag] = np.corrcoef(held[known], lagged[known])[0, 1]
    for penalty in 0, 0.3, 0.6, 99:
        lag = max(correlations, key=lambda x: correlations[x] * count**0.5 - penalty * abs(x))
        found = match_levels.best_position_offset(raw, bounds, 2, levels, penalty)
        assert found == (lag, pytest.approx(correlations[lag]), count)


def test_quantiles_and_distances():
    rng = np.random.default_rng(1)
    raw = rng.integers(-30_000, 30_000, 600).astype(np.int16)
    levels = np.where(rng.random(200) < 0.1, ANY, rng.normal(0, 3000, 200)).astype(np.int16)
    known = levels[::2] != ANY
    count, cut = known.sum(), known.sum() // 20
    ours, theirs = (np.sort(x[known])[cut:-cut] for x in (raw[1::6], levels[::2]))
    scale = ours.std() / theirs.std()
    expected = pytest.approx((ours.mean() - scale * theirs.mean(), scale))
    assert match_levels.match_quantiles(raw, np.arange(0, 601, 3), 2, levels) == (count, expected)
    assert match_levels.match_quantiles(0 * raw, np.arange(0, 601, 3), 2, levels) == (count, None)
    middle = np.sort(abs((raw[:100] - 7) / 2 - levels[::2])[known])[count // 2]
    for tolerance in middle - 0.1, middle:
        found = match_levels.median_error_exceeds(raw[:100], levels[::2], 7, 2, tolerance)
        assert found == (tolerance < middle)


def test_boundaries_go_on_beyond_their_ends():
    guide_bounds.extend(np.array([20, 23, 30]), -3, 4, 10, 36, out := np.empty(8, int))
    assert out.tolist() == [10, 12, 16, 20, 23, 30, 34, 36]


def test_downsampling_keeps_the_middle_sample_of_each_stride():
    raw = np.arange(100, 130, dtype=np.int16)
    kept_raw = np.empty(5, np.int16)
    kept_bounds = np.empty(4, int)
    guide_bounds.downsample(raw, np.array([4, 10, 12, 21]), 3, kept_raw, kept_bounds)
    assert kept_raw.tolist() == [105, 108, 111, 114, 117]
    assert kept_bounds.tolist() == [0, 2, 2, 5]


@pytest.mark.parametrize(
    ("bounds", "stride", "samples", "boundaries"),
    [
        ([0, 6], 2, 3, 2),
        ([-2, 4], 2, 3, 2),
        ([0, 9, 4], 2, 2, 3),
        ([0, 4], 0, 2, 2),
        ([0, 4], 2, 3, 2),
        ([0, 4], 2, 2, 1),
    ],
)
def test_downsampling_checks_its_lengths(bounds, stride, samples, boundaries):
    kept = np.empty(samples, np.int16), np.empty(boundaries, int)
    with pytest.raises(ValueError, match=r"range|room|differ"):
        guide_bounds.downsample(FOUR, np.array(bounds), stride, *kept)


def test_boundaries_are_kept_apart():
    rng = np.random.default_rng(1)
    for _ in range(200):
        bounds = np.array([3, *np.sort(rng.choice([0, 3, 4, 20, 43], 19)), 43])
        guide_bounds.enforce_min_dwell(bounds, 2)
        assert bounds.tolist() == list(range(3, 44, 2))


@pytest.mark.parametrize(
    "call",
    [
        lambda: guide_bounds.unpack(b"\5\0\0\0" * 3, 0, 10, 10, np.empty(3, int)),
        lambda: guide_bounds.unpack(b"\5\0\0\x40", 0, 10, 10, np.empty(3, int)),
        lambda: guide_bounds.enforce_min_dwell(np.array([0, 1, 3]), 2),
        lambda: guide_bounds.pack(np.array([0, 5, 5]), []),
        lambda: guide_bounds.pack(np.array([0, 5]), [(2, 1, 0)]),
        lambda: match_levels.encode_kmers_as_numbers(b"ACGT", 2, np.empty(2, np.int32)),
        lambda: match_levels.look_up_levels(b"AC", 2, 0, *np.empty((2, 1), np.int16)),
        lambda: match_levels.fill_raw_interval_means(
            np.empty(4, np.int16), np.array([0]), np.array([5]), np.empty(1, np.int16)
        ),
        lambda: match_levels.best_position_offset(FOUR, np.array([0, 5]), 1, FOUR, 0),
        lambda: match_levels.best_position_offset(FOUR, np.zeros(6, int), 1, FOUR, 0),
        lambda: match_levels.best_position_offset(
            FOUR, np.zeros(1030, int), 1, np.zeros(1030, np.int16), 0
        ),
        lambda: match_levels.match_quantiles(FOUR, np.arange(4), 1, FOUR),
        lambda: match_levels.match_quantiles(FOUR, np.arange(1, 6), 1, FOUR),
        lambda: guide_bounds.extend(np.array([0, 5]), 0, 2**40, 0, 9, np.empty(3, int)),
    ],
)
def test_lengths_are_checked(call):
    with pytest.raises(ValueError, match=r"room|few|must|lacks|outside"):
        call()


@pytest.mark.slow
@pytest.mark.needs("aarch64-linux-gnu-gcc", "qemu-aarch64")
def test_neon_gives_the_same_boundaries(tmp_path):
    core, strict = ROOT / "shared" / "squigpipe" / "_core", "-O3 -Wall -Wextra -Werror"
    program = Path(__file__).with_name("agreement.c")
    sources = f"{strict} -I {core} {core}/viterbi*.c {core}/local.c {program}"
    script = f"""
        cc {sources} -o here && ./here
        aarch64-linux-gnu-gcc -static {sources} -o arm && qemu-aarch64 arm
    """
    result = sh(script, cwd=tmp_path, env={"LD_PRELOAD": ""})
    names, checksums = zip(*map(str.split, result.lines), strict=True)
    assert names == (*kernel.KERNELS, "plain", "neon")
    assert len(set(checksums)) == 1
