"""The loops that gather reads by site, against plain Python."""

import numpy as np
import pytest

from squigpipe._core.site_stats import deposit, sum_by_group, with_neighbours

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
            found = deposit(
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
    sums, vectors = np.zeros((SITES, 2, 6)), np.zeros((SITES - 2, 5, 11))
    sum_by_group(*stack, sums)
    with_neighbours(*stack, np.arange(1, SITES - 1), vectors)
    for site in range(1, SITES - 1):
        here = [(number % 2, read) for number, read in enumerate(reads) if site in read]
        rows = [
            [*clipped(x, site), *clipped(x, site - 1), *clipped(x, site + 1), 1 - group, group]
            for group, x in here
        ]
        assert vectors[site - 1].tolist() == (rows + [[0] * 11] * 5)[:5]
        expected = np.zeros((2, 6))
        for group, read in here:
            expected[group] += [*clipped(read, site), 1, read[site][3] >= 0, read[site][3] > 0]
        assert (sums[site] == expected).all()


def test_sizes_are_checked():
    _, (table, numbers, depths, limits, groups) = piled(4)
    sums, vectors, one = np.zeros((SITES, 2, 6)), np.zeros((1, 4, 11)), np.array([1])
    for call in (
        lambda: deposit(b"x", 0, 0, table, depths, depths, 0, None),
        lambda: deposit(b"", 0, 0, table, depths, depths, 0, numbers[1:]),
        lambda: sum_by_group(table, numbers, depths + 9, limits, groups, sums),
        lambda: sum_by_group(table, numbers, depths, limits[1:], groups, sums),
        lambda: sum_by_group(table, numbers, depths, limits, groups + 1, sums),
        lambda: sum_by_group(table, numbers, depths, limits, groups[:1], sums),
        lambda: sum_by_group(table, numbers, depths, limits, groups, sums[1:]),
        lambda: with_neighbours(table, numbers, depths, limits, groups, one - 1, vectors),
        lambda: with_neighbours(table, numbers, depths, limits, groups, one + 10, vectors),
        lambda: with_neighbours(table, numbers, depths, limits, groups + 1, one, vectors),
    ):
        with pytest.raises(ValueError, match=r"size|fit|group|neighbour"):
            call()
