"""The kernel that fits boundaries, with its units and costs. `_core/viterbi.c` has the method."""

import math
import os
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core import fit_boundaries as kernel
from squigpipe._core.match_levels import raw_means
from squigpipe.base import codes
from squigpipe.base.errors import Skipped
from squigpipe.values.signal import Float32s, Floats, Integers

Levels = NDArray[np.int16]

# Levels are whole numbers, with this many to the model's standard deviation. A sample that is one
# deviation off then costs 128: fine enough for DNA, with room for the long dwells of RNA.
UNIT = 2896
LEVEL_LIMIT = kernel.LEVEL_LIMIT
MIN_DWELL = 2  # of a guide, so that the band can follow it

_FAR = round(0.63 * UNIT)  # in a window's gain, a sample that is further off counts no more
_AVOIDED = "avx2" if os.environ.get("SQUIGPIPE_PORTABLE") else ""
_FASTEST = max(number for number, name in enumerate(kernel.KERNELS) if name != _AVOIDED)
_of_thread = threading.local()


class Costs(NamedTuple):
    """What the kernel charges, beside a sample's squared distance from its level."""

    cap: int = 512  # two deviations; with more, one spike could drag a boundary
    unknown: int = 24  # 0.4 deviations; with less, an unknown k-mer would rob its neighbours
    pull: int = 1  # towards the guide; more would keep its errors
    # For dwells this brief. Less fits noise, and more misses the bases that do pass quickly.
    one_sample: int = 220
    two_samples: int = 120
    three_samples: int = 35

    @classmethod
    def for_dwell(cls, dwell: float) -> "Costs":
        """The defaults suit 11 samples a base. A slower read has more noise to fit."""
        usual, slowness = cls(), math.sqrt(dwell / 11)
        return cls(*usual[:3], *[min(round(x * slowness), kernel.MAX_PENALTY) for x in usual[3:]])


class Scaling(NamedTuple):
    """A raw sample is about `shift + scale * level`."""

    shift: float
    scale: float


def as_levels(deviations: Floats) -> Levels:
    """From standard deviations about the model's mean. NaN becomes the kernel's `ANY_LEVEL`."""
    scaled = np.rint(deviations * UNIT).clip(-LEVEL_LIMIT, LEVEL_LIMIT)
    return np.where(np.isnan(scaled), kernel.ANY_LEVEL, scaled).astype(np.int16)


def _workspace(samples: int, positions: int) -> NDArray[np.uint8]:
    """Kept for the next call, as fresh memory would cost a page fault for every 500 samples."""
    size = kernel.workspace_size(samples, positions)
    if len(getattr(_of_thread, "workspace", b"")) < size:
        _of_thread.workspace = np.empty(size, np.uint8)
    workspace: NDArray[np.uint8] = _of_thread.workspace
    return workspace


def best_bounds(
    raw: Levels, guide: Integers, levels: Levels, scaling: Scaling, costs: Costs
) -> Integers:
    """The boundaries near the guide's that fit best."""
    gain = (1 << kernel.GAIN_SHIFT) / scaling.scale
    if not (1 <= gain < 1 << 25 and abs(scaling.shift) < 1 << 14):
        raise Skipped(codes.NOT_FITTED)
    workspace, bounds = _workspace(len(raw), len(levels)), np.empty(len(guide), np.int64)
    kernel.fit_boundaries(
        raw, round(scaling.shift), round(gain), levels, guide, costs, workspace, bounds, _FASTEST
    )
    return bounds


def refit(samples: Levels, dwells: NDArray[np.int32], old: Float32s, new: Floats) -> Floats:
    """Fit windows to new levels. A row has each position's mean, and then the window's gain.

    A gain of 1 is one sample that was far from its old level, and lies on its new one.
    """
    count, width = new.shape
    found, workspace = np.empty((count, width + 1)), _workspace(2 * len(samples) + width, width)
    kernel.refit_windows(samples, dwells, old, new, UNIT, Costs(), _FAR, workspace, found, _FASTEST)
    return found


def interval_means(raw: Levels, bounds: Integers, step: int = 1) -> Levels:
    """The mean of every `step`th interval; `ANY_LEVEL` for one without samples."""
    starts = bounds[:-1:step]
    means = np.empty(len(starts), np.int16)
    raw_means(raw, starts, bounds[1::step], means)
    return means
