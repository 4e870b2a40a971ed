from squigpipe._core.arrays import Int16s, Int64s
from squigpipe._core.runs import Runs

def unpack(
    operations: bytes, first: int, max_deleted: int, max_inserted: int, bounds: Int64s
) -> tuple[int, list[tuple[int, int]], list[tuple[int, int]]]:
    """Convert ss operations to `bounds`: each position's first sample, then the last one's end.

    The first position starts at sample `first`. A deletion of up to `max_deleted` positions becomes
    positions of zero length. An insertion of up to `max_inserted` samples is split between its
    neighbours. Longer deletions and insertions are cut out.

    Return the number of positions, the removed deletions as (positions before, length), and the
    removed insertions as (samples before, length).
    """

def sum_capped_dwells(bounds: Int64s, cap: int) -> int:
    """Return the sum of the dwells, counting each as at most `cap` samples."""

def extend(bounds: Int64s, start: int, dwell: int, lowest: int, highest: int, out: Int64s) -> None:
    """Fill `out` with the boundaries from index `start` on, extrapolating beyond both ends.

    Extrapolated boundaries are `dwell` samples apart, and stay between `lowest` and `highest`.
    """

def enforce_min_dwell(bounds: Int64s, min_distance: int) -> None:
    """Move the inner boundaries until all are at least `min_distance` samples apart."""

def downsample(
    raw: Int16s, bounds: Int64s, stride: int, kept_raw: Int16s, kept_bounds: Int64s
) -> None:
    """Keep the middle sample of each `stride` samples, from the first boundary to the last.

    `kept_bounds` gets the boundaries as indices into `kept_raw`. Some of them may coincide.
    """

def pack(bounds: Int64s, gaps: list[tuple[int, int, int]]) -> Runs:
    """Convert boundaries to ss operations, adding the deletions and insertions in `gaps`.

    A gap is (index of its boundary, deleted positions, inserted samples).
    """
