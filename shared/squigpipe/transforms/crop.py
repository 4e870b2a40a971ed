"""Cutting an alignment down to the regions that the user asked for."""

from squigpipe.base.errors import Skipped
from squigpipe.values.alignment import SignalAlignment, crop
from squigpipe.values.regions import Regions


def parts_inside(alignment: SignalAlignment, regions: Regions | None) -> list[SignalAlignment]:
    """One alignment for each interval in which it has signal. Raises Skipped if there is none."""
    if regions is None:
        return [alignment]
    parts = [part for each in _touched(alignment, regions) if (part := crop(alignment, [each]))]
    if not parts:
        raise Skipped
    return parts


def masked_outside(alignment: SignalAlignment, regions: Regions | None) -> SignalAlignment:
    """One alignment, with a gap for what lies between the intervals. Raises Skipped if empty."""
    kept = alignment if regions is None else crop(alignment, _touched(alignment, regions))
    if kept is None:
        raise Skipped
    return kept


def _touched(alignment: SignalAlignment, regions: Regions) -> list[tuple[int, int]]:
    return regions.overlapping(alignment.target, alignment.target_start, alignment.target_end)
