"""A read's features at each position (level, dwell, noise, mismatch), for comparing reads."""

import numpy as np

from squigpipe._core.alignment_fields import tag_value
from squigpipe._core.features import fill_log_dwells_and_sds, mark_listed_positions
from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.names import to_bytes
from squigpipe.values.alignment import Tags
from squigpipe.values.signal import Float32s, Integers, MeasuredPositions

FEATURES = ("level", "log_dwell", "log_sd")


def fill_feature_rows(
    measured: MeasuredPositions, typical: MeasuredPositions, out: Float32s
) -> None:
    """Write a read's level, log dwell and log standard deviation to the three rows of `out`.

    Each pore has its own speed and noise. So both logarithms are centred on their mean at the
    `typical` positions, which are spread over the whole read.
    """
    sampled = len(typical.means)
    logs = np.empty((2, sampled + len(measured.means)), np.float32)
    fill_log_dwells_and_sds(
        starts=np.concatenate((typical.starts, measured.starts)),
        ends=np.concatenate((typical.ends, measured.ends)),
        means=np.concatenate((typical.means, measured.means)),
        sds=np.concatenate((typical.sds, measured.sds)),
        sampled=sampled,
        out=logs,
    )
    out[0] = measured.means
    out[1:] = logs[:, sampled:]


def fill_ref_difference_flags(positions: Integers, tags: Tags, out: Float32s) -> None:
    """Write 1 for each position at which the read differs from the reference, and 0 elsewhere.

    The tags `kd` and `ki` list the differences. Without `kd`, every value is -1.

    An insertion marks the base on each side. A deleted base that has no signal marks the
    position before it.

    >>> flags = np.empty(6, np.float32)
    >>> positions = np.array([7, 8, 9, 30, 31, 32])
    >>> fill_ref_difference_flags(positions, ("kd:Z:8,4,1,", "ki:Z:32,"), flags)
    >>> flags.astype(int).tolist()
    [0, 1, 1, 0, 1, 1]
    """
    changed = tag_value(tags, "kd:")
    out.fill(-1 if changed is None else 0)
    if changed is None:
        return
    inserted = tag_value(tags, "ki:")
    for name, value, shift in ("kd", changed, 0), ("ki", inserted, -1), ("ki", inserted, 0):
        if value is None or value == ".":
            continue
        if not mark_listed_positions(positions, to_bytes(value), shift, out):
            raise record_error(
                codes.BAD_FIELD, name, "numbers that each end in a comma", value[:24]
            )
