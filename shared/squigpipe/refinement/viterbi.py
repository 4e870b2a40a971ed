"""Python wrappers, units and costs for the kernels in `_core/viterbi.c` and `_core/local.c`."""

import math
import os
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core import fit_boundaries as kernel
from squigpipe._core.match_levels import fill_raw_interval_means
from squigpipe.base import codes
from squigpipe.base.errors import Skipped
from squigpipe.values.signal import Float32s, Floats, Integers

Levels = NDArray[np.int16]

# The kernel's levels are integers, and this is one standard deviation of the model's levels. A raw
# sample that is this far from its level adds 128 to the cost of a path. This scale is precise
# enough for DNA, and leaves room to sum the costs over the long dwells of RNA.
LEVEL_UNITS_PER_SD = 2896
LEVEL_LIMIT = kernel.LEVEL_LIMIT
# The kernel searches a band around the input alignment. The band can follow that alignment only if
# each of its positions has at least this many samples.
MIN_DWELL = 2

# In `refit`, a sample's distance from its level is capped at this value.
_MAX_REFIT_RESIDUAL = round(0.63 * LEVEL_UNITS_PER_SD)
_DISABLED_KERNEL = "avx2" if os.environ.get("SQUIGPIPE_PORTABLE") else ""
_FASTEST_KERNEL = max(
    number for number, name in enumerate(kernel.KERNELS) if name != _DISABLED_KERNEL
)
_thread_state = threading.local()


class ViterbiCosts(NamedTuple):
    """The Viterbi kernel's costs, apart from a sample's squared distance from its level."""

    # The highest cost of one sample, reached at two standard deviations. With a higher cap, a
    # single spike could drag a boundary.
    cap: int = 512
    # The cost of a sample at an unknown k-mer, equal to being 0.4 standard deviations off. With a
    # lower cost, an unknown k-mer would take samples from its neighbours.
    unknown: int = 24
    # A sample pays this cost for each position that it is moved from where the input alignment put
    # it. A higher cost would keep that alignment's errors.
    pull: int = 1
    # Penalties for very short dwells. Lower values fit noise, and higher ones miss fast bases.
    one_sample: int = 220
    two_samples: int = 120
    three_samples: int = 35

    @classmethod
    def for_dwell(cls, dwell: float) -> "ViterbiCosts":
        """Return the costs for a read with this mean dwell, in samples.

        The defaults suit 11 samples per base. A slower read has more noise that short dwells could
        fit, so its penalties are higher.
        """
        cap, unknown, pull, one, two, three = _DEFAULT_COSTS
        slowness = min(math.sqrt(dwell / 11), kernel.MAX_PENALTY / one)
        return cls(
            cap,
            unknown,
            pull,
            round(one * slowness),
            round(two * slowness),
            round(three * slowness),
        )


_DEFAULT_COSTS = ViterbiCosts()


class Scaling(NamedTuple):
    """How a read's raw samples relate to levels: a sample is about `shift + scale * level`."""

    shift: float
    scale: float

    def as_centre_and_gain(self) -> tuple[int, int]:
        """Return the integers with which a kernel scales samples. Raise Skipped if out of range."""
        gain = (1 << kernel.GAIN_FRACTION_BITS) / self.scale
        if not (1 <= gain < 1 << 25 and abs(self.shift) < 1 << 14):
            raise Skipped(codes.NOT_FITTED)
        return round(self.shift), round(gain)


class LocalCosts(NamedTuple):
    """The costs of a local alignment, which `_core/local.c` explains. About 50 make one nat."""

    cap: int = 102  # reached at 0.9 standard deviations from a level
    step: int = -28  # A block is half a usual dwell, so moving on is likelier than staying.
    skip: int = 166
    change: int = 15
    # Below `cap`, so that signal which is far from every level never gains.
    null_cap: int = 71
    beam: int = 1500
    drop: int = 2000


class LocalAlignment(NamedTuple):
    """Consecutive positions that match a stretch of a signal's blocks."""

    first: int  # the first position
    bounds: Integers  # the block at which each position starts, and then the last one's end
    gain: int  # how much less it costs than a null model, which knows no sequence

    @property
    def stop(self) -> int:
        return self.first + len(self.bounds) - 1

    @property
    def gain_per_position(self) -> float:
        return self.gain / (len(self.bounds) - 1)

    def moved(self, positions: int, blocks: int) -> "LocalAlignment":
        return LocalAlignment(self.first + positions, self.bounds + blocks, self.gain)


def model_to_kernel_levels(deviations: Floats) -> Levels:
    """Convert standardised model levels to the kernel's integers. NaN becomes `ANY_LEVEL`."""
    scaled = np.rint(deviations * LEVEL_UNITS_PER_SD).clip(-LEVEL_LIMIT, LEVEL_LIMIT)
    return np.where(np.isnan(scaled), kernel.ANY_LEVEL, scaled).astype(np.int16)


def _workspace(size: int) -> NDArray[np.uint8]:
    """Return this thread's scratch memory for the kernel, enlarged if necessary.

    It is reused between calls, because fresh memory costs a page fault for every 500 samples.
    """
    if len(getattr(_thread_state, "workspace", b"")) < size:
        _thread_state.workspace = np.empty(size, np.uint8)
    workspace: NDArray[np.uint8] = _thread_state.workspace
    return workspace


def best_fitting_boundaries(
    raw: Levels, guide: Integers, levels: Levels, scaling: Scaling, costs: ViterbiCosts
) -> Integers:
    """Return the boundaries that fit the levels best, searching near those in `guide`."""
    centre, gain = scaling.as_centre_and_gain()
    workspace = _workspace(kernel.fit_workspace_bytes(len(raw), len(levels)))
    bounds = np.empty(len(guide), np.int64)
    kernel.fit_boundaries(
        raw, centre, gain, levels, guide, costs, workspace, bounds, _FASTEST_KERNEL
    )
    return bounds


def best_local_alignment(
    blocks: Levels, levels: Levels, scaling: Scaling, correlation: float, costs: LocalCosts
) -> LocalAlignment | None:
    """Return the best match that starts at any block, and at one of the first 128 levels.

    `correlation` is that between neighbouring levels. Return None if nothing beats the null model.
    """
    if not len(blocks):
        return None
    centre, gain = scaling.as_centre_and_gain()
    bounds = np.empty(len(levels) + 1, np.int64)
    first, stop, gain_over_null = kernel.align_locally(
        blocks=blocks,
        centre=centre,
        gain=gain,
        levels=levels,
        correlation=round(256 * min(max(correlation, 0), 1)),
        costs=costs,
        workspace=_workspace(kernel.local_workspace_bytes(len(blocks))),
        bounds=bounds,
        kernel=_FASTEST_KERNEL,
    )
    return LocalAlignment(first, bounds[first : stop + 1], gain_over_null) if stop else None


def refit(samples: Levels, dwells: NDArray[np.int32], old: Float32s, new: Floats) -> Floats:
    """Fit each window's boundaries to `new` levels, and return a row of results per window.

    A window is the few positions around a base that may be modified. A row has each position's
    mean, and then the gain: how much better the window fits than with its `old` levels. One sample
    that was far from its old level and lies on its new one gains 1.
    """
    count, width = new.shape
    means_and_gains = np.empty((count, width + 1))
    kernel.refit_windows(
        samples=samples,
        dwells=dwells,
        old=old,
        new=new,
        unit=LEVEL_UNITS_PER_SD,
        costs=_DEFAULT_COSTS,
        cap=_MAX_REFIT_RESIDUAL,
        workspace=_workspace(kernel.fit_workspace_bytes(2 * len(samples) + width, width)),
        out=means_and_gains,
        kernel=_FASTEST_KERNEL,
    )
    return means_and_gains


def mean_raw_per_position(raw: Levels, bounds: Integers, step: int = 1) -> Levels:
    """Return the mean raw sample of every `step`th position; `ANY_LEVEL` if it has no samples."""
    starts = bounds[:-1:step]
    means = np.empty(len(starts), np.int16)
    fill_raw_interval_means(raw, starts, bounds[1::step], means)
    return means
