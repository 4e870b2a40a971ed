"""Turning an alignment of signal to the read's own bases back into a move table."""

from squigpipe._core import mv_codec
from squigpipe._core.snap_moves import snap_moves
from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.formats.sam.fields import MoveArray, TagValue
from squigpipe.formats.sam.mv_tags import MAX_STRIDE
from squigpipe.values.alignment import SignalAlignment, unaligned_end_lengths
from squigpipe.values.split_reads import parent_tags_for_sam_record, start_in_parent


def _checked_start_in_parent(alignment: SignalAlignment) -> int:
    """Return the sample that `ts` and `ns` count from: `sp` for a split read, and else 0."""
    origin = start_in_parent(alignment) or 0
    if origin > alignment.signal_start:
        raise record_error(
            codes.BAD_FIELD, "sp", f"0 to the signal's start, {alignment.signal_start}", origin
        )
    return origin


def largest_fitting_stride(divisor: int, alignment: SignalAlignment) -> int:
    """Return the largest stride that divides `divisor` and is at most the last base's dwell.

    `divisor` is a common divisor of the dwells. If it is 0, the last base's dwell is used instead.
    """
    last_dwell = int.from_bytes(alignment.operations[-4:], "little")
    strides = range(min(MAX_STRIDE, last_dwell), 0, -1)
    return next(stride for stride in strides if (divisor or last_dwell) % stride == 0)


def exact_move_tags(alignment: SignalAlignment, stride: int) -> dict[str, TagValue]:
    """Return the `mv`, `ts` and `ns` tags that decode to exactly this signal-to-read alignment."""
    lead, tail = unaligned_end_lengths(alignment)
    if tail:
        raise record_error(codes.MV_INEXACT, f"its last {tail} bases have no signal")
    origin = _checked_start_in_parent(alignment)
    return {
        "mv": MoveArray(stride, mv_codec.encode_moves(alignment.operations, lead, stride)),
        "ts": alignment.signal_start - origin,
        "ns": alignment.signal_end - origin,
        **parent_tags_for_sam_record(alignment),
    }


def snapped_move_tags(
    alignment: SignalAlignment, bases: int, stride: int
) -> tuple[dict[str, TagValue], int]:
    """Return the tags of the closest move table that has only 0s and 1s, and its error.

    The error is the largest distance, in samples, by which a boundary between bases was moved.
    """
    import numpy as np

    origin = _checked_start_in_parent(alignment)
    lead, _ = unaligned_end_lengths(alignment._replace(target_length=bases))
    starts = alignment.starts
    boundaries = np.full(bases + 1, -1, np.int64)
    boundaries[lead : lead + len(starts)] = np.where(starts < 0, -1, starts - origin)
    boundaries[-1] = alignment.signal_end - origin
    moves, start, end, max_shift = snap_moves(
        boundaries.tobytes(), stride, alignment.signal_length - origin
    )
    tags: dict[str, TagValue] = {
        "mv": MoveArray(stride, moves),
        "ts": start,
        "ns": end,
        **parent_tags_for_sam_record(alignment),
    }
    return tags, max_shift
