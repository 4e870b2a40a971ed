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
from squigpipe.values.signal import Floats, Integers

Levels = NDArray[np.int16]

# Levels are whole numbers, with this many to the model's standard deviation. A sample that is one
# deviation off then costs 128: fine enough for DNA, with room for the long dwells of RNA.
UNIT = 2896
LEAST_DWELL = 2  # of a guide, so that the band can follow it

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
        brief = (min(round(cost * slowness), kernel.MOST_PENALTY) for cost in usual[3:])
        return cls(*usual[:3], *brief)


class Scaling(NamedTuple):
    """A raw sample is about `shift + scale * level`."""

    shift: float
    scale: float


def as_levels(deviations: Floats) -> Levels:
    """From standard deviations about the model's mean. NaN becomes the kernel's `ANY_LEVEL`."""
    scaled = np.rint(deviations * UNIT).clip(-kernel.LEVEL_LIMIT, kernel.LEVEL_LIMIT)
    scaled[np.isnan(scaled)] = kernel.ANY_LEVEL
    return scaled.astype(np.int16)


def best_bounds(
    raw: Levels, guide: Integers, levels: Levels, scaling: Scaling, costs: Costs, stretch: int = 0
) -> Integers:
    """The boundaries near the guide's that fit best. Each `stretch` positions are fitted alone."""
    gain = (1 << kernel.GAIN_SHIFT) / scaling.scale
    if not (1 <= gain < 1 << 25 and abs(scaling.shift) < 1 << 14):
        raise Skipped(codes.NOT_FITTED)
    size = kernel.workspace_size(guide[-1] - guide[0], len(levels))
    # Fresh memory would cost a page fault for every 500 samples.
    if len(getattr(_of_thread, "workspace", b"")) < size:
        _of_thread.workspace = np.empty(size, np.uint8)
    bounds = np.empty(len(guide), np.int64)
    kernel.fit_boundaries(
        raw, round(scaling.shift), round(gain), levels, guide, costs, _of_thread.workspace, bounds,
        kernel.HAS_AVX2 and not os.environ.get("SQUIGPIPE_PORTABLE"), stretch,
    )  # fmt: skip
    return bounds


def interval_means(raw: Levels, bounds: Integers, step: int = 1) -> Levels:
    """The mean of every `step`th interval; `ANY_LEVEL` for one without samples."""
    starts = bounds[:-1:step]
    means = np.empty(len(starts), np.int16)
    raw_means(raw, starts, bounds[1::step], means)
    return means
