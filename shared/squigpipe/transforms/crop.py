"""Cutting an alignment down to the regions that the user asked for."""

from squigpipe.base.errors import Skipped
from squigpipe.values.alignment import SignalAlignment, crop
from squigpipe.values.regions import Regions


def crop_to_each_region(
    alignment: SignalAlignment, regions: Regions | None
) -> list[SignalAlignment]:
    """Return a cropped alignment for each region in which the alignment has signal.

    Raises Skipped if it has signal in none. With `regions=None` the alignment is kept whole.
    """
    if regions is None:
        return [alignment]
    intervals = _overlapping_intervals(alignment, regions)
    parts = [part for interval in intervals if (part := crop(alignment, [interval]))]
    if not parts:
        raise Skipped
    return parts


def mask_outside_regions(alignment: SignalAlignment, regions: Regions | None) -> SignalAlignment:
    """Return one alignment cropped to all the regions, with gaps between the regions.

    Raises Skipped if the alignment has no signal in any region.
    """
    if regions is None:
        return alignment
    masked = crop(alignment, _overlapping_intervals(alignment, regions))
    if masked is None:
        raise Skipped
    return masked


def _overlapping_intervals(alignment: SignalAlignment, regions: Regions) -> list[tuple[int, int]]:
    return regions.overlapping(alignment.target, alignment.target_start, alignment.target_end)
