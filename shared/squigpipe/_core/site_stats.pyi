"""Per-site statistics. A table has a row for each site, and a slot in that row for each read.

Only the first `depths[site]` slots of a row are in use. `numbers[site, slot]` identifies the read
in a slot.
"""

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Float32s, Floats, Int64s

def mark_listed_positions(positions: Int64s, deltas: bytes, shift: int, out: Float32s) -> bool:
    """Set `out` to 1 for each position that a `kd` or `ki` tag lists, after adding `shift`.

    A listed position that is missing from the rising `positions` marks the one before it.
    Return False if `deltas` is not a row of numbers that each end in a comma.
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

def sum_reads_by_group(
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

def add_scatter_matrices(
    table: Float32s,
    numbers: NDArray[np.int32],
    depths: Int64s,
    limits: Floats,
    sites: Int64s,
    max_reads: int,
    out: Floats,
) -> None:
    """Add to `out[site]` the sums of products of the first reads' vectors, about their mean.

    A read's vector has its three clipped values at the site, at the site before and at the site
    after, or zeros where it lacks a neighbour. Read numbers must ascend along each row.
    """

def project_read_vectors(
    table: Float32s,
    numbers: NDArray[np.int32],
    depths: Int64s,
    limits: Floats,
    sites: Int64s,
    directions: Floats,
    out: Floats,
) -> None:
    """Write to `out[i]` each read's vector at `sites[i]` times `directions[i]`, for as many as fit.

    The vectors are those of `add_scatter_matrices`. The rest of each row is left as it is.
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

def fit_shifted_t_mixtures(
    rows: Floats, depths: Int64s, rounds: int, fractions: Floats, shifts: Floats
) -> None:
    """Fit each row as a mixture of a t distribution about 0 and a shifted copy of it.

    `fractions` has the copy's share and `shifts` its centre. Both start as guesses, which
    expectation maximisation improves.
    """
