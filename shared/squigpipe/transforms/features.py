"""What one read shows at each position, in a form that compares with other reads'."""

import re

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.features import log_features
from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.values.alignment import Tags, tag_value
from squigpipe.values.signal import Integers, Measured

FEATURES = ("level", "log_dwell", "log_sd")


def features(found: Measured) -> tuple[NDArray[np.float32], ...]:
    """The `FEATURES`. Each pore has its own speed and noise, so the read's mean is taken off."""
    logs = np.empty((2, len(found.means)), np.float32)
    starts, ends = np.ascontiguousarray(found.starts), np.ascontiguousarray(found.ends)
    log_features(starts, ends, found.means.copy(), found.sds.copy(), logs)
    return found.means.astype(np.float32), *logs


def differing(positions: Integers, tags: Tags) -> NDArray[np.int8]:
    """Return 1 where the read differs from the reference, else 0; -1 throughout without `kd`.

    An insertion marks the base on each side. A deleted base that has no signal marks the
    position before it.

    >>> differing(np.array([7, 8, 9, 30, 31, 32]), ("kd:Z:8,4,1,", "ki:Z:32,")).tolist()
    [0, 1, 1, 0, 1, 1]
    """
    if tag_value(tags, "kd:") is None:
        return np.full(len(positions), -1, np.int8)
    inserted = _listed_positions(tags, "ki")
    listed = np.concatenate((_listed_positions(tags, "kd"), inserted - 1, inserted))
    listed = listed[(positions[0] <= listed) & (listed <= positions[-1])]
    marks = np.zeros(len(positions), np.int8)
    marks[positions.searchsorted(listed, "right") - 1] = 1
    return marks


def _listed_positions(tags: Tags, name: str) -> Integers:
    value = tag_value(tags, f"{name}:")
    if value is None or value == ".":
        return np.empty(0, np.int64)
    if not re.fullmatch(r"(?:\d{1,15},)+", value, re.ASCII):
        raise record_error(codes.BAD_FIELD, name, "numbers that each end in a comma", value[:24])
    return np.cumsum(np.array(value[:-1].split(","), np.int64))
