"""One read's samples in a chosen unit, and their statistics."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core import medians
from squigpipe._core.cursor import RowCursor
from squigpipe._core.means import mean_and_sd
from squigpipe._core.write_levels import LevelRows
from squigpipe.values.alignment import SignalAlignment, falls, row_cursor

# Makes the median absolute deviation of a normal distribution equal its standard deviation.
_MAD_TO_SD = 1.4826

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Float32s = NDArray[np.float32]


class Signal(NamedTuple):
    """One read's raw samples. A sample's value is `(raw + offset) * scale`, at first in pA."""

    samples: NDArray[np.int16]
    offset: float
    scale: float
    rate: float  # samples a second
    path: str  # of the file that holds it
    rna: bool | None = None  # as that file says

    def rescaled(self, shift: float, scale: float) -> "Signal":
        """With each value v turned into `(v - shift) / scale`."""
        return self._replace(offset=self.offset - shift / self.scale, scale=self.scale / scale)

    def values(self, start: int, stop: int) -> Floats:
        return (self.samples[start:stop].astype(np.float64) + self.offset) * self.scale

    def rows(self, cursor: RowCursor, last: int) -> LevelRows:
        """A writer of the usual table of levels, for rows that end by sample `last`."""
        return LevelRows(cursor, self.samples, last, self.offset, self.scale)

    def mean_and_sd(self, starts: Integers, ends: Integers) -> tuple[Floats, Floats]:
        """Of the samples of each row; NaN for a row that starts at -1."""
        means, sds = np.empty((2, len(starts)))
        mean_and_sd(self.samples, starts, ends, self.offset, self.scale, means, sds)
        return means, sds

    def median_and_mad(self, starts: Integers, ends: Integers) -> tuple[Floats, Floats]:
        """Of the samples of each row; NaN for a row that starts at -1."""
        centres, mads = np.empty((2, len(starts)))
        medians.of_rows(self.samples, starts, ends, self.offset, self.scale, centres, mads)
        return centres, mads


def centre_and_spread(values: NDArray[Any]) -> tuple[float, float]:
    """The median, and the median absolute deviation scaled to stand for a standard deviation.

    >>> centre_and_spread(np.array([1.0, 2.0, 3.0, 4.0, 900.0]))
    (3.0, 1.4826)
    """
    centre, mad = medians.of_values(np.ascontiguousarray(values))
    return centre, mad * _MAD_TO_SD


class Measured(NamedTuple):
    """The positions that have signal, from low to high, with their samples and current."""

    positions: Integers
    starts: Integers
    ends: Integers
    means: Floats
    sds: Floats

    def rows(self, which: slice | NDArray[np.bool_]) -> "Measured":
        return Measured._make(column[which] for column in self)


def with_signal(alignment: SignalAlignment) -> Integers:
    """Three rows: the positions that have signal from low to high, their starts, and their ends."""
    storage, count = row_cursor(alignment, False, skip_deleted=True).arrays(alignment.matches)
    return np.frombuffer(storage, np.int64).reshape(3, count)[:, :: -1 if falls(alignment) else 1]


def measure(alignment: SignalAlignment, signal: Signal) -> Measured:
    in_signal_order = slice(None, None, -1 if falls(alignment) else 1)
    positions, starts, ends = with_signal(alignment)[:, in_signal_order]
    return Measured(positions, starts, ends, *signal.mean_and_sd(starts, ends)).rows(
        in_signal_order
    )
