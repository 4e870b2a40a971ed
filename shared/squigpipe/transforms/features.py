"""What one read shows at each position, in a form that compares with other reads'."""

import re

import numpy as np
from numpy.typing import NDArray

from squigpipe.base import codes
from squigpipe.base.errors import fault
from squigpipe.values.signal import Integers, Measured

FEATURES = ("level", "log_dwell", "log_sd")
_LEAST_SD = 0.03  # of the spread of a read's levels; it keeps the logarithm of a brief dwell finite


def features(found: Measured) -> tuple[NDArray[np.float32], ...]:
    """The `FEATURES`. Each pore has its own speed and noise, so the read's mean is taken off."""
    levels = found.means.astype(np.float32)
    dwells = np.log((found.ends - found.starts).astype(np.float32))
    spread = float(levels[:: 1 + len(levels) // 1000].std())
    sds = np.log(found.sds.astype(np.float32) + (_LEAST_SD * spread or 1))
    return levels, dwells - dwells.mean(), sds - sds.mean()


def differing(positions: Integers, tag: str | None) -> NDArray[np.int8]:
    """1 where a `kd` tag has a mismatch or deletion, else 0; -1 throughout without the tag.

    A deleted base that has no signal marks the position before it.

    >>> differing(np.array([7, 8, 9, 30]), "8,4,1,").tolist()
    [0, 1, 1, 0]
    """
    marks = np.full(len(positions), -1 if tag is None else 0, np.int8)
    if tag is not None and tag != ".":
        if not re.fullmatch(r"(?:\d{1,15},)+", tag, re.ASCII):
            raise fault(codes.BAD_FIELD, "kd", "numbers that each end in a comma", tag[:24])
        places = np.cumsum(np.array(tag[:-1].split(","), np.int64))
        places = places[(positions[0] <= places) & (places <= positions[-1])]
        marks[positions.searchsorted(places, "right") - 1] = 1
    return marks
