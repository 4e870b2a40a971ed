"""One read's samples, in a chosen unit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.cursor import RowCursor
from squigpipe._core.means import mean_and_sd
from squigpipe._core.medians import median_and_mad
from squigpipe._core.write_levels import LevelRows

# Makes the median absolute deviation of a normal distribution equal its standard deviation.
MAD_TO_SD = 1.4826

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]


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
        medians, mads = np.empty((2, len(starts)))
        median_and_mad(self.samples, starts, ends, self.offset, self.scale, medians, mads)
        return medians, mads

    def centre_and_spread(self) -> tuple[float, float]:
        """The median of all samples, and their MAD scaled to stand for a standard deviation."""
        (median,), (mad,) = self.median_and_mad(np.array([0]), np.array([len(self.samples)]))
        return float(median), float(mad) * MAD_TO_SD
