"""Here a table has a row for each site, of which the first `depths[site]` values count."""

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Float32s, Floats, Int64s

def deposit(
    items: bytes,
    first: int,
    key: int,
    table: Float32s,
    counts: Int64s,
    last_keys: Int64s,
    number: int,
    numbers: NDArray[np.int32] | None,
) -> int:
    """Add one read's items to `table[site, slot]`, and its number to `numbers[site, slot]`.

    An item is its position in 16 bits, and a float for each value. Its site counts from `first`.
    What a row has no room for is only counted. A site whose last read had this key is passed over,
    and the result is how many were.
    """

def number_contexts(positions: Int64s, longest_gap: int, reach: int, out: Float32s) -> None:
    """Give each of a read's rising positions a number for the end or splice junction near it.

    A gap of more than `longest_gap` positions is an intron. The number is 0 if no end or intron
    is within `reach`. Near the read's lowest position it runs from 1 to `reach`, and near its
    highest from there to twice `reach`. Near an intron it is higher, and is the same for reads
    that have the same intron.
    """

def keep_in_range(
    table: Float32s, numbers: NDArray[np.int32], depths: Int64s, column: int, ranges: Float32s
) -> None:
    """Remove the reads whose value in `column` is outside `ranges[site]`, which includes its ends.

    The other reads move up in order, `depths` shrink, and the freed slots become infinite.
    """

def sum_by_group(
    table: Float32s,
    numbers: NDArray[np.int32],
    depths: Int64s,
    limits: Floats,
    groups: Int64s,
    out: Floats,
) -> None:
    """Add each read to `out[site, groups[its number]]`.

    That has the sums of the first three values, then the count of reads, of those whose fourth
    value is not negative, and of those where it is positive. Each value is clipped to the first
    two of `limits[site, value]`, less the third.
    """

def with_neighbours(
    table: Float32s,
    numbers: NDArray[np.int32],
    depths: Int64s,
    limits: Floats,
    sites: Int64s,
    out: Floats,
) -> None:
    """Write `out[i, slot]`, which must be zeros, for as many reads of `sites[i]` as it holds.

    It gets the read's three clipped values at the site, at the one before and at the one after, as
    far as it has any, and then a 1. Numbers must rise along a row.
    """

def describe(rows: Float32s, depths: Int64s, out: Floats) -> None:
    """Of each sorted row, `out[0]` is the median, and NaN for an empty one.

    If there is room, the population's deviation and the sum of distances from the median follow.
    """

def compare(
    rows: Float32s,
    depths: Int64s,
    other_rows: Float32s,
    other_depths: Int64s,
    distances: Floats,
    p_values: Floats,
) -> None:
    """The Kolmogorov-Smirnov distance of each pair of sorted rows, and its exact p-value."""
