"""What one read shows at each position, in a form that compares with other reads'."""

import re

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.features import log_features
from squigpipe.base import codes
from squigpipe.base.errors import fault
from squigpipe.values.signal import Integers, Measured

FEATURES = ("level", "log_dwell", "log_sd")


def features(found: Measured) -> tuple[NDArray[np.float32], ...]:
    """The `FEATURES`. Each pore has its own speed and noise, so the read's mean is taken off."""
    logs = np.empty((2, len(found.means)), np.float32)
    starts, ends = np.ascontiguousarray(found.starts), np.ascontiguousarray(found.ends)
    log_features(starts, ends, found.means.copy(), found.sds.copy(), logs)
    return found.means.astype(np.float32), *logs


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
