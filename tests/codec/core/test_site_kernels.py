"""The loops that gather reads by site, against plain Python."""

import numpy as np
import pytest

from squigpipe._core.site_stats import (
    add_read_to_sites,
    drop_reads_outside_range,
    fill_feature_vectors,
    label_ends_and_junctions,
    sum_by_group,
)

ITEM = np.dtype([("site", "<u2"), ("values", "<f4", 4)])
SITES, FIRST = 12, 65_530  # the window runs over the 16 bits of a position
LIMITS = np.tile([-0.5, 1.0, 0.25], (SITES, 3, 1))


def piled(room):
    """Reads with holes, as values by site; and what the kernel makes of them."""
    rng, reads = np.random.default_rng(1), []
    table, numbers = np.zeros((SITES, room, 4), "f4"), np.zeros((SITES, room), "i4")
    counts, last_keys = np.zeros(SITES, np.int64), np.full(SITES, -1)
    for number in range(9):
        sites = np.flatnonzero(rng.random(SITES + 4) < 0.7) - 2
        items = np.zeros(len(sites), ITEM)
        items["site"], items["values"] = (
            (FIRST + sites) % 65_536,
            rng.integers(-2, 3, (len(sites), 4)),
        )
        read = {x: y for x, y in zip(sites, items["values"], strict=True) if 0 <= x < SITES}
        for repeats in 0, len(read):
            found = add_read_to_sites(
                items.tobytes(), FIRST, number, table, counts, last_keys, number, numbers
            )
            assert found == repeats
        reads.append({x: y for x, y in read.items() if sum(x in z for z in reads) < room})
    return reads, (table, numbers, counts.clip(max=room), LIMITS, np.arange(9) % 2)


def clipped(read, site):
    return [min(max(x, -0.5), 1) - 0.25 for x in read[site][:3]] if site in read else [0] * 3


@pytest.mark.parametrize("room", [4, 9])
def test_sums_and_vectors(room):
    reads, stack = piled(room)
    sums, vectors = np.zeros((SITES, 2, 6)), np.zeros((SITES - 2, 5, 10))
    sum_by_group(*stack, sums)
    fill_feature_vectors(*stack[:-1], np.arange(1, SITES - 1), vectors)
    for site in range(1, SITES - 1):
        here = [(number % 2, read) for number, read in enumerate(reads) if site in read]
        rows = [
            [*clipped(x, site), *clipped(x, site - 1), *clipped(x, site + 1), 1] for _, x in here
        ]
        assert vectors[site - 1].tolist() == (rows + [[0] * 10] * 5)[:5]
        expected = np.zeros((2, 6))
        for group, read in here:
            expected[group] += [*clipped(read, site), 1, read[site][3] >= 0, read[site][3] > 0]
        assert (sums[site] == expected).all()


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
VECTORS = np.zeros((1, 4, 10))
ONE = np.array([1])


@pytest.mark.parametrize(
    "call",
    [
        lambda: add_read_to_sites(b"x", 0, 0, TABLE, DEPTHS, DEPTHS, 0, None),
        lambda: add_read_to_sites(b"", 0, 0, TABLE, DEPTHS, DEPTHS, 0, NUMBERS[1:]),
        lambda: sum_by_group(TABLE, NUMBERS, DEPTHS + 9, LIMITS, GROUPS, SUMS),
        lambda: sum_by_group(TABLE, NUMBERS, DEPTHS, LIMITS[1:], GROUPS, SUMS),
        lambda: sum_by_group(TABLE, NUMBERS, DEPTHS, LIMITS, GROUPS + 1, SUMS),
        lambda: sum_by_group(TABLE, NUMBERS, DEPTHS, LIMITS, GROUPS[:1], SUMS),
        lambda: sum_by_group(TABLE, NUMBERS, DEPTHS, LIMITS, GROUPS, SUMS[1:]),
        lambda: fill_feature_vectors(TABLE, NUMBERS, DEPTHS, LIMITS, ONE - 1, VECTORS),
        lambda: fill_feature_vectors(TABLE, NUMBERS, DEPTHS, LIMITS, ONE + 10, VECTORS),
        lambda: fill_feature_vectors(TABLE, NUMBERS, DEPTHS, LIMITS, ONE, np.zeros((1, 4, 9))),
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
    with pytest.raises(ValueError, match=r"size|fit|group|neighbour"):
        call()
