"""A span is a run of sites at which one read has signal, as a row: start, end and read index.

Spans must come in order of their reads' keys. A read whose key is that of the last read at a site
is the same read again, and does not count there. `last_keys` holds those keys, and starts as -1.
"""

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Float32s, Int64s

def choose_reads_within_depth(
    spans: Int64s,
    keys: Int64s,
    max_depth: int,
    counts: Int64s,
    last_keys: Int64s,
    is_chosen: NDArray[np.uint8],
) -> bool:
    """Set `is_chosen` for each read that is among the first `max_depth` at any of its sites.

    `counts` gets the number of reads at each site. Return True if a read came twice at a site.
    """

def stack_by_site(
    spans: Int64s,
    keys: Int64s,
    values: Float32s,
    first_site: int,
    table: Float32s,
    depths: Int64s,
    last_keys: Int64s,
    read_indices: NDArray[np.int32] | None,
) -> bool:
    """Copy each read's values at each site to `table[site - first_site, slot]`, while slots last.

    `values` has a row for each kind of value. A fourth column of `spans` says where in those rows
    the span's values start. `depths` gets
    the slots in use, and `read_indices` each slot's read. Return True if a read came twice.
    """

def drop_reads_outside_range(
    table: Float32s, numbers: NDArray[np.int32], depths: Int64s, column: int, ranges: Float32s
) -> None:
    """Remove the reads whose value in `column` is outside the inclusive range `ranges[site]`.

    The remaining reads move to the front in order, `depths` is updated, and the freed end of each
    site's row is set to infinity.
    """
