"""Compares measured with expected levels. The value -32768 marks an unknown level or mean."""

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Int16s, Int64s

def encode_kmers_as_numbers(sequence: bytes, kmer: int, out: NDArray[np.int32]) -> None:
    """Write each k-mer of `sequence` as a base-4 number; -1 if it is not all A, C, G, T and U."""

def look_up_levels(sequence: bytes, kmer: int, centre: int, table: Int16s, out: Int16s) -> None:
    """Write the level that `table` gives for each k-mer of `sequence`.

    Unknown bases are tried as A, C, G and T, and the four levels are averaged. The level stays
    unknown only if the base at `centre` and another base (if k > 1) are unknown. An average is
    preferred because an unknown level fits every sample, so a lone position with an unknown level
    would take samples from its neighbours.
    """

def fill_raw_interval_means(raw: Int16s, starts: Int64s, ends: Int64s, out: Int16s) -> None:
    """Write the rounded mean of the raw samples in each interval."""

def best_position_offset(
    raw: Int16s, bounds: Int64s, step: int, levels: Int16s, penalty: float
) -> tuple[int, float, int]:
    """Find the lag: the offset in positions at which mean currents best correlate with levels.

    Return the lag, its correlation, and the number of sampled intervals with a known level.

    `levels` is padded at each end by the largest lag to try. Small lags are preferred: each
    position of lag lowers the score by `penalty` standard errors. Only every `step`th interval is
    used, and outliers are clipped.
    """

def match_quantiles(
    raw: Int16s, bounds: Int64s, step: int, levels: Int16s
) -> tuple[int, tuple[float, float] | None]:
    """Estimate a shift and scale by matching the quantiles of the levels to those of the signal.

    Every `step`th interval is used, and is represented by its middle sample. The lowest and highest
    5% are left out. Return the number of known levels among those intervals, and (shift, scale),
    which is None if the samples or the levels do not vary.
    """

def improve_shift_and_scale(
    means: Int16s, levels: Int16s, shift: float, scale: float, *tolerances: float
) -> tuple[float, float]:
    """Return an improved shift and scale for `mean = shift + scale * level`.

    One round of fitting runs for each tolerance, which is in the levels' unit. A round takes the
    (mean, level) pairs that agree within the tolerance, and gives their levels the same centre and
    spread as their means. It changes nothing if those pairs do not vary.
    """

def correlate(means: Int16s, levels: Int16s, shift: float, scale: float, tolerance: float) -> float:
    """Return the correlation of means and levels.

    Each mean is first clipped to within `tolerance` of its level. Pairs with an unknown mean or
    level are left out.
    """

def median_error_exceeds(
    means: Int16s, levels: Int16s, shift: float, scale: float, tolerance: float
) -> bool:
    """True if at least half of the scaled means differ from their levels by more than `tolerance`.

    Only positions with a known level count.
    """
