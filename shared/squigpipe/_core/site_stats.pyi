"""Per-site statistics. A table has a row for each site, and a slot in that row for each read.

Only the first `depths[site]` slots of a row are in use. `numbers[site, slot]` identifies the read
in a slot.
"""

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Float32s, Floats, Int64s

def add_read_to_sites(
    items: bytes,
    first: int,
    key: int,
    table: Float32s,
    counts: Int64s,
    last_keys: Int64s,
    number: int,
    numbers: NDArray[np.int32] | None,
) -> int:
    """Append one read's values to each site's row of `table`, and its `number` to `numbers`.

    `items` has one entry per reference position: the low 16 bits of the position, and then the
    read's values there as floats. The site's index is the position minus `first`. If the site's
    row is full, the read is only counted in `counts`.

    A site is skipped if its previous read had the same `key`. Return the number of sites skipped.
    """

def label_ends_and_junctions(
    positions: Int64s, longest_gap: int, reach: int, out: Float32s
) -> None:
    """Label each of a read's positions by the read end or splice junction near it.

    The positions must ascend. A gap of more than `longest_gap` positions is an intron. The label is
    0 if no end or intron is within `reach`. Near the read's lowest position it runs from 1 to
    `reach`, and near its highest from `reach + 1` to `2 * reach`. Near an intron it is higher
    still, and is the same for reads that have the same intron.
    """

def drop_reads_outside_range(
    table: Float32s, numbers: NDArray[np.int32], depths: Int64s, column: int, ranges: Float32s
) -> None:
    """Remove the reads whose value in `column` is outside the inclusive range `ranges[site]`.

    The remaining reads move to the front in order, `depths` is updated, and the freed end of each
    site's row is set to infinity.
    """

def sum_by_group(
    table: Float32s,
    numbers: NDArray[np.int32],
    depths: Int64s,
    limits: Floats,
    groups: Int64s,
    out: Floats,
) -> None:
    """Add each read's values to the sums of its group, `out[site, groups[read number]]`.

    A group has six totals. Three are the sums of the first three values: level, log dwell and log
    SD. The others count all reads, those whose fourth value is not negative, and those whose
    fourth value is positive.

    `limits[site, value]` is (low, high, centre). Each of the three values is clipped to low and
    high, and then the centre is subtracted.
    """

def fill_feature_vectors(
    table: Float32s,
    numbers: NDArray[np.int32],
    depths: Int64s,
    limits: Floats,
    sites: Int64s,
    out: Floats,
) -> None:
    """Write each read's feature vector at `sites[i]` to a row of `out[i]`, for as many as fit.

    A vector has the read's three clipped values at the site, at the site before and at the site
    after, and then a 1. `out` must start as zeros, which remain where a read lacks a neighbour.
    Read numbers must ascend along each row.
    """

def row_statistics(rows: Float32s, depths: Int64s, out: Floats) -> None:
    """Write the median of each sorted row to `out[0]`; NaN for an empty row.

    If `out` has three rows, `out[1]` gets the population standard deviation, and `out[2]` the sum
    of absolute distances from the median.
    """

def ks_test(
    rows: Float32s,
    depths: Int64s,
    other_rows: Float32s,
    other_depths: Int64s,
    distances: Floats,
    p_values: Floats,
) -> None:
    """Write the Kolmogorov-Smirnov distance and exact p-value of each pair of sorted rows."""
