"""A read's features at each position (level, dwell, noise, mismatch), for comparing reads."""

import re

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.features import fill_log_dwells_and_sds
from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.values.alignment import Tags, tag_value
from squigpipe.values.signal import Integers, MeasuredPositions

FEATURES = ("level", "log_dwell", "log_sd")


def features(measured: MeasuredPositions) -> tuple[NDArray[np.float32], ...]:
    """Return a read's level, log dwell and log standard deviation at each position.

    Each pore has its own speed and noise, so the read's mean is subtracted from both logarithms.
    """
    logs = np.empty((2, len(measured.means)), np.float32)
    starts, ends = np.ascontiguousarray(measured.starts), np.ascontiguousarray(measured.ends)
    fill_log_dwells_and_sds(starts, ends, measured.means.copy(), measured.sds.copy(), logs)
    return measured.means.astype(np.float32), *logs


def reference_difference_flags(positions: Integers, tags: Tags) -> NDArray[np.int8]:
    """Return 1 for each position at which the read differs from the reference, and 0 elsewhere.

    The tags `kd` and `ki` list the differences. Without `kd`, every value is -1.

    An insertion marks the base on each side. A deleted base that has no signal marks the
    position before it.

    >>> positions = np.array([7, 8, 9, 30, 31, 32])
    >>> reference_difference_flags(positions, ("kd:Z:8,4,1,", "ki:Z:32,")).tolist()
    [0, 1, 1, 0, 1, 1]
    """
    if tag_value(tags, "kd:") is None:
        return np.full(len(positions), -1, np.int8)
    inserted = _positions_in_tag(tags, "ki")
    listed = np.concatenate((_positions_in_tag(tags, "kd"), inserted - 1, inserted))
    listed = listed[(positions[0] <= listed) & (listed <= positions[-1])]
    marks = np.zeros(len(positions), np.int8)
    marks[positions.searchsorted(listed, "right") - 1] = 1
    return marks


def _positions_in_tag(tags: Tags, name: str) -> Integers:
    """Return the positions in a `kd` or `ki` tag, which stores them delta-encoded."""
    value = tag_value(tags, f"{name}:")
    if value is None or value == ".":
        return np.empty(0, np.int64)
    if not re.fullmatch(r"(?:\d{1,15},)+", value, re.ASCII):
        raise record_error(codes.BAD_FIELD, name, "numbers that each end in a comma", value[:24])
    return np.cumsum(np.array(value[:-1].split(","), np.int64))
