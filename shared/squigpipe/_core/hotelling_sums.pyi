"""A table has a row for each site, and a slot in that row for each read.

Only the first `depths[site]` slots of a row are in use. `numbers[site, slot]` identifies the read
in a slot.
"""

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Float32s, Floats, Int64s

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

def solve_by_cholesky(
    covariances: Floats, differences: Floats, order: Int64s, terms: Floats, directions: Floats
) -> None:
    """Write each site's inverse covariance times its differences to `directions`.

    `terms[site, i]` is what feature `order[i]` adds to the squared Mahalanobis distance, given the
    features before it in `order`.
    """
