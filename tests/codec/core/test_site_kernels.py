"""The loops that gather reads by site, against plain Python."""

import numpy as np
import pytest

from squigpipe._core.features import label_ends_and_junctions, mark_listed_positions
from squigpipe._core.hotelling_sums import (
    add_scatter_matrices,
    project_read_vectors,
    solve_by_cholesky,
    sum_reads_by_group,
)
from squigpipe._core.site_stacks import (
    choose_reads_within_depth,
    drop_reads_outside_range,
    stack_by_site,
)
from squigpipe._core.site_stats import fit_shifted_t_mixtures

SITES, FIRST = 12, 70_000
LIMITS = np.tile([-0.5, 1.0, 0.25], (SITES, 3, 1))


def piled(room):
    """Reads with holes, as values by site; and what the kernel makes of them, given twice each."""
    rng = np.random.default_rng(1)
    reads, spans, values = [], [], []
    for number in range(9):
        sites = np.flatnonzero(rng.random(SITES + 4) < 0.7) - 2
        rows = rng.integers(-2, 3, (len(sites), 4))
        for run in np.split(sites, np.flatnonzero(np.diff(sites) > 1) + 1) * 2:
            offset = len(values) + sites.searchsorted(run[0])
            spans.append((FIRST + run[0], FIRST + run[-1] + 1, number, offset))
        values += rows.tolist()
        read = {x: y for x, y in zip(sites, rows, strict=True) if 0 <= x < SITES}
        reads.append({x: y for x, y in read.items() if sum(x in z for z in reads) < room})
    table = np.zeros((SITES, room, 4), "f4")
    numbers = np.zeros((SITES, room), "i4")
    depths = np.zeros(SITES, np.int64)
    by_kind = np.array(values, "f4").T.copy()
    last_keys = np.full(SITES, -1)
    keys = np.arange(9)
    assert stack_by_site(np.array(spans), keys, by_kind, FIRST, table, depths, last_keys, numbers)
    return reads, (table, numbers, depths, LIMITS, keys % 2)


@pytest.mark.parametrize("max_depth", [1, 3, 40])
def test_reads_are_chosen_if_they_count_at_any_site(max_depth):
    rng = np.random.default_rng(1)
    starts = rng.integers(0, 25, 30)
    spans = np.column_stack((starts, starts + rng.integers(1, 6, 30), np.arange(30)))
    keys = np.sort(rng.integers(0, 20, 30))
    counts = np.zeros(30, np.int64)
    is_chosen = np.zeros(30, np.uint8)
    has_repeats = choose_reads_within_depth(
        spans, keys, max_depth, counts, np.full(30, -1), is_chosen
    )
    expected = set()
    repeats = 0
    for site in range(30):
        here = [read for start, end, read in spans if start <= site < end]
        first_of_key = sorted({keys[read]: read for read in reversed(here)}.values())
        assert counts[site] == len(first_of_key)
        expected.update(first_of_key[:max_depth])
        repeats += len(here) - len(first_of_key)
    assert set(np.flatnonzero(is_chosen)) == expected
    assert has_repeats == (repeats > 0)


@pytest.mark.parametrize("deltas", [b"", b",", b"1", b"1,,", b"-1,", b"1,2", b"1" * 16 + b","])
def test_malformed_lists_of_positions_are_refused(deltas):
    assert not mark_listed_positions(np.arange(3), deltas, 0, np.zeros(3, "f4"))


def test_positions_beyond_the_read_mark_nothing():
    marks = np.zeros(3, "f4")
    assert mark_listed_positions(np.arange(5, 8), b"4,2,2," + (b"9" * 15 + b",") * 9999, 0, marks)
    assert marks.tolist() == [0, 1, 0]


def clipped(read, site):
    return [min(max(x, -0.5), 1) - 0.25 for x in read[site][:3]] if site in read else [0] * 3


@pytest.mark.parametrize("room", [4, 9])
def test_sums_and_vectors(room):
    reads, stack = piled(room)
    inner = np.arange(1, SITES - 1)
    directions = np.random.default_rng(1).normal(size=(len(inner), 9))
    sums = np.zeros((SITES, 2, 6))
    scatter = np.ones((SITES, 9, 9))
    projections = np.zeros((len(inner), 5))
    sum_reads_by_group(*stack, sums)
    add_scatter_matrices(*stack[:-1], inner, 5, scatter)
    project_read_vectors(*stack[:-1], inner, directions, projections)
    for site in inner:
        here = [(number % 2, read) for number, read in enumerate(reads) if site in read]
        vectors = np.array(
            [[*clipped(x, site), *clipped(x, site - 1), *clipped(x, site + 1)] for _, x in here[:5]]
        )
        assert scatter[site] == pytest.approx(1 + np.cov(vectors.T, ddof=0) * len(vectors))
        assert projections[site - 1, : len(vectors)] == pytest.approx(
            vectors @ directions[site - 1]
        )
        expected = np.zeros((2, 6))
        for group, read in here:
            expected[group] += [*clipped(read, site), 1, read[site][3] >= 0, read[site][3] > 0]
        assert (sums[site] == expected).all()


def test_the_distance_is_split_among_the_features_in_order():
    rng = np.random.default_rng(2)
    covariance = np.cov(rng.normal(size=(9, 30)))
    difference = rng.normal(size=9)
    order = rng.permutation(9)
    terms, directions = np.empty((2, 1, 9))
    solve_by_cholesky(covariance[None], difference[None], order, terms, directions)
    assert directions[0] == pytest.approx(np.linalg.solve(covariance, difference))
    for count, distance in enumerate(terms[0].cumsum(), 1):
        used = order[:count]
        solved = np.linalg.solve(covariance[used][:, used], difference[used])
        assert distance == pytest.approx(difference[used] @ solved)
    for bad_covariance, bad_order in (-covariance, order), (covariance, order + 1):
        with pytest.raises(ValueError, match=r"positive|order"):
            solve_by_cholesky(bad_covariance[None], difference[None], bad_order, terms, directions)


def test_reads_out_of_range_are_removed():
    reads, (table, numbers, depths, _, _) = piled(9)
    drop_reads_outside_range(table, numbers, depths, 3, np.full((SITES, 2), (0, 1), "f4"))
    for site, depth in enumerate(depths):
        kept = [n for n, read in enumerate(reads) if site in read and read[site][3] in (0, 1)]
        assert numbers[site, :depth].tolist() == kept
        assert table[site, :depth].tolist() == [reads[n][site].tolist() for n in kept]


def contexts(*exons):
    positions = np.concatenate([np.arange(*exon) for exon in exons])
    out = np.empty(len(positions), "f4")
    label_ends_and_junctions(positions, 10, 3, out)
    return dict(zip(positions.tolist(), out.tolist(), strict=True))


def test_contexts_are_equal_only_beside_the_same_intron():
    assert list(contexts((5, 13)).values()) == [1, 2, 3, 0, 0, 6, 5, 4]
    assert contexts((0, 20), (30, 50))[19] == 0  # a short deletion
    first = contexts((0, 20), (50, 70))
    second = contexts((9, 20), (50, 90))
    other = contexts((0, 20), (51, 70))
    for site in 17, 18, 19, 51, 52:
        assert other[site] != first[site] == second[site] > 6
    assert first[16] == first[53] == 0


# Sound arguments, of which each case spoils one.
_, (TABLE, NUMBERS, DEPTHS, _, GROUPS) = piled(4)
SUMS = np.zeros((SITES, 2, 6))
SCATTER = np.zeros((SITES, 9, 9))
ONE = np.array([1])


def stacked(spans, numbers=None, first_site=0):
    values = np.zeros((4, 2), "f4")
    return stack_by_site(np.array(spans), ONE, values, first_site, TABLE, DEPTHS, DEPTHS, numbers)


@pytest.mark.parametrize(
    "call",
    [
        lambda: stacked([[0, 2, 0, 1]]),
        lambda: stacked([[0, 2, 0, -1]]),
        lambda: stacked([[0, 2, 1, 0]]),
        lambda: stacked([[2, 0, 0, 0]]),
        lambda: stacked([[0, 2, 0]]),
        lambda: stacked([[0, 2, 0, 0]], numbers=NUMBERS[1:]),
        lambda: stacked([[0, 2, 0, 0]], first_site=-(2**63)),
        lambda: choose_reads_within_depth(
            np.array([[0, 13, 0]]), ONE, 1, DEPTHS, DEPTHS, np.zeros(1, "u1")
        ),
        lambda: choose_reads_within_depth(
            np.array([[-1, 2, 0]]), ONE, 1, DEPTHS, DEPTHS, np.zeros(1, "u1")
        ),
        lambda: choose_reads_within_depth(
            np.array([[0, 2, 0]]), ONE, 1, DEPTHS, ONE, np.zeros(1, "u1")
        ),
        lambda: mark_listed_positions(ONE, b"1,", 0, np.zeros(2, "f4")),
        lambda: fit_shifted_t_mixtures(np.zeros((1, 1)), ONE + 1, 1, np.ones(1), np.ones(1)),
        lambda: fit_shifted_t_mixtures(np.zeros((1, 1)), ONE, 1, np.ones(2), np.ones(1)),
        lambda: sum_reads_by_group(TABLE, NUMBERS, DEPTHS + 9, LIMITS, GROUPS, SUMS),
        lambda: sum_reads_by_group(TABLE, NUMBERS, DEPTHS, LIMITS[1:], GROUPS, SUMS),
        lambda: sum_reads_by_group(TABLE, NUMBERS, DEPTHS, LIMITS, GROUPS + 1, SUMS),
        lambda: sum_reads_by_group(TABLE, NUMBERS, DEPTHS, LIMITS, GROUPS[:1], SUMS),
        lambda: sum_reads_by_group(TABLE, NUMBERS, DEPTHS, LIMITS, GROUPS, SUMS[1:]),
        lambda: add_scatter_matrices(TABLE, NUMBERS, DEPTHS, LIMITS, ONE - 1, 4, SCATTER),
        lambda: add_scatter_matrices(TABLE, NUMBERS, DEPTHS, LIMITS, ONE + 10, 4, SCATTER),
        lambda: add_scatter_matrices(TABLE, NUMBERS, DEPTHS, LIMITS, ONE, -1, SCATTER),
        lambda: add_scatter_matrices(TABLE, NUMBERS, DEPTHS, LIMITS, ONE, 4, SCATTER[1:]),
        lambda: project_read_vectors(
            TABLE, NUMBERS, DEPTHS, LIMITS, ONE, np.ones((1, 8)), np.ones((1, 4))
        ),
        lambda: project_read_vectors(
            TABLE, NUMBERS, DEPTHS, LIMITS, ONE, np.ones((1, 9)), np.ones((2, 4))
        ),
        lambda: drop_reads_outside_range(TABLE, NUMBERS, DEPTHS + 9, 0, np.zeros((SITES, 2), "f4")),
        lambda: drop_reads_outside_range(TABLE, NUMBERS, DEPTHS, 4, np.zeros((SITES, 2), "f4")),
        lambda: drop_reads_outside_range(TABLE, NUMBERS, DEPTHS, 0, np.zeros((1, 2), "f4")),
        lambda: label_ends_and_junctions(ONE, 10, 6, np.zeros(2, "f4")),
        lambda: label_ends_and_junctions(ONE, 10, 9, np.zeros(1, "f4")),
        lambda: label_ends_and_junctions(np.array([2, 2]), 10, 6, np.zeros(2, "f4")),
        lambda: label_ends_and_junctions(-ONE, 10, 6, np.zeros(1, "f4")),
    ],
)
def test_sizes_are_checked(call):
    with pytest.raises(ValueError, match=r"size|fit|group|neighbour|each row"):
        call()
