"""One read's samples in a chosen unit, and their statistics."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core import medians
from squigpipe._core.cursor import RowCursor
from squigpipe._core.means import mean_and_sd
from squigpipe._core.write_levels import LevelTableFormatter
from squigpipe.values.alignment import SignalAlignment, has_falling_positions, row_cursor

# For a normal distribution, the median absolute deviation times this is the standard deviation.
_MAD_TO_SD = 1.4826

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Float32s = NDArray[np.float32]


class Signal(NamedTuple):
    """One read's raw samples, and their calibration.

    A sample's value is `(raw + offset) * scale`. That is in pA unless the signal was `rescaled`.
    """

    samples: NDArray[np.int16]
    offset: float
    scale: float
    rate: float  # the sample rate, in Hz
    path: str  # the signal file that the read came from
    rna: bool | None = None  # whether the signal file says that the read is RNA; None if unknown

    def rescaled(self, shift: float, scale: float) -> "Signal":
        """Return the signal with each value v changed to `(v - shift) / scale`."""
        return self._replace(offset=self.offset - shift / self.scale, scale=self.scale / scale)

    def values(self, start: int, stop: int) -> Floats:
        """Return the calibrated values of the samples from `start` up to `stop`."""
        return (self.samples[start:stop].astype(np.float64) + self.offset) * self.scale

    def rows(self, cursor: RowCursor, last: int) -> LevelTableFormatter:
        """Return an object that formats the cursor's rows as the default columns of ss-signal.

        No row's range of samples may end after `last`.
        """
        return LevelTableFormatter(cursor, self.samples, last, self.offset, self.scale)

    def mean_and_sd(self, starts: Integers, ends: Integers) -> tuple[Floats, Floats]:
        """Return the mean and SD of each range of samples; NaN if the range starts at -1."""
        means, sds = np.empty((2, len(starts)))
        mean_and_sd(self.samples, starts, ends, self.offset, self.scale, means, sds)
        return means, sds

    def median_and_mad(self, starts: Integers, ends: Integers) -> tuple[Floats, Floats]:
        """Return the median and MAD of each range of samples; NaN if the range starts at -1."""
        centres, mads = np.empty((2, len(starts)))
        medians.median_and_mad_of_rows(
            self.samples, starts, ends, self.offset, self.scale, centres, mads
        )
        return centres, mads


def centre_and_spread(values: NDArray[Any]) -> tuple[float, float]:
    """Return the median, and the MAD scaled to estimate the standard deviation.

    >>> centre_and_spread(np.array([1.0, 2.0, 3.0, 4.0, 900.0]))
    (3.0, 1.4826)
    """
    centre, mad = medians.median_and_mad_of_values(np.ascontiguousarray(values))
    return centre, mad * _MAD_TO_SD


class MeasuredPositions(NamedTuple):
    """An alignment's positions that have signal, ascending, with sample ranges and levels."""

    positions: Integers
    starts: Integers
    ends: Integers
    means: Floats
    sds: Floats

    def rows(self, which: slice | NDArray[np.bool_]) -> "MeasuredPositions":
        """Return the rows that a slice or a boolean mask selects."""
        return MeasuredPositions._make(column[which] for column in self)


def positions_and_sample_ranges(alignment: SignalAlignment) -> Integers:
    """Return a 3 x n array that describes the n positions that have signal.

    Its rows are the positions in ascending order, their start samples and their end samples.
    """
    cursor = row_cursor(alignment, with_ends=False, skip_deleted=True)
    storage, count = cursor.arrays(alignment.matches)
    return np.frombuffer(storage, np.int64).reshape(3, count)[:, signal_order(alignment)]


def signal_order(alignment: SignalAlignment) -> slice:
    """Return the slice that turns ascending positions into the signal's order, or back again."""
    return slice(None, None, -1 if has_falling_positions(alignment) else 1)


def measure(alignment: SignalAlignment, signal: Signal) -> MeasuredPositions:
    """Return the mean and standard deviation of the signal at each position that has any."""
    order = signal_order(alignment)
    return measure_ranges(positions_and_sample_ranges(alignment)[:, order], signal).rows(order)


def measure_ranges(ranges: Integers, signal: Signal) -> MeasuredPositions:
    """Measure columns of `positions_and_sample_ranges`. The signal's order is the fastest."""
    positions, starts, ends = ranges
    means, sds = signal.mean_and_sd(np.ascontiguousarray(starts), np.ascontiguousarray(ends))
    return MeasuredPositions(positions, starts, ends, means, sds)
