"""One read's samples, in a chosen unit."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.cursor import RowCursor
from squigpipe._core.means import mean_and_sd
from squigpipe._core.medians import median_and_mad
from squigpipe._core.write_levels import LevelRows
from squigpipe.base.errors import fault
from squigpipe.values.alignment import SignalAlignment

# Makes the median absolute deviation of a normal distribution equal its standard deviation.
MAD_TO_SD = 1.4826

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]


class Signal(NamedTuple):
    """A sample's value is `(raw + offset) * scale`: pA as fetched."""

    samples: NDArray[np.int16]
    offset: float
    scale: float
    rate: float
    path: str

    def rescaled(self, shift: float, scale: float) -> "Signal":
        """With each value v turned into `(v - shift) / scale`."""
        return self._replace(offset=self.offset - shift / self.scale, scale=self.scale / scale)

    def values(self, start: int, stop: int) -> Floats:
        return (self.samples[start:stop].astype(np.float64) + self.offset) * self.scale

    def rows(self, cursor: RowCursor, last: int) -> LevelRows:
        return LevelRows(cursor, self.samples, last, self.offset, self.scale)

    def mean_and_sd(self, starts: Integers, ends: Integers) -> tuple[Floats, Floats]:
        means, sds = np.empty((2, len(starts)))
        mean_and_sd(self.samples, starts, ends, self.offset, self.scale, means, sds)
        return means, sds

    def median_and_mad(self, starts: Integers, ends: Integers) -> tuple[Floats, Floats]:
        medians, mads = np.empty((2, len(starts)))
        median_and_mad(self.samples, starts, ends, self.offset, self.scale, medians, mads)
        return medians, mads


def model_scaling(alignment: SignalAlignment) -> tuple[float, float] | None:
    """`sh` and `sc`, where it has both and they can be used."""
    try:
        shift, scale = float(alignment.tag("sh") or ""), float(alignment.tag("sc") or "")
    except ValueError:
        return None
    return (shift, scale) if math.isfinite(shift + scale) and scale > 0 else None


def in_unit(signal: Signal, unit: str, alignment: SignalAlignment) -> Signal:
    if unit == "raw":
        return signal._replace(offset=0.0, scale=1.0)
    if unit == "medmad":
        (median,), (mad,) = signal.median_and_mad(np.array([0]), np.array([len(signal.samples)]))
        if not mad:
            raise fault("flat-signal")
        return signal.rescaled(median, mad * MAD_TO_SD)
    if unit == "model":
        scaling = model_scaling(alignment)
        if scaling is None:
            raise fault("no-scaling")
        return signal.rescaled(*scaling)
    return signal
