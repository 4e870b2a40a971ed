from squigpipe._core.arrays import Int64s
from squigpipe._core.runs import Runs

def unpack(
    operations: bytes, first: int, most_deleted: int, max_inserted: int, bounds: Int64s
) -> tuple[int, list[tuple[int, int]], list[tuple[int, int]]]:
    """Write each position's first sample, starting at `first`, and then the end.

    A short deletion is positions of no length, and a short insertion is shared by its neighbours.
    Longer ones are cut out. Returns the number of positions, the deletions that were cut out as
    (positions before, length), and the insertions as (samples before, length).
    """

def capped_dwells(bounds: Int64s, cap: int) -> int:
    """The sum of the intervals' lengths, with none counting as more than `cap`."""

def extend(bounds: Int64s, start: int, dwell: int, lowest: int, highest: int, out: Int64s) -> None:
    """Copy the boundaries from `start` on. Beyond their ends they go on by `dwell`, to a limit."""

def keep_apart(bounds: Int64s, least: int) -> None:
    """Move the inner boundaries until all are at least `least` apart."""

def pack(bounds: Int64s, gaps: list[tuple[int, int, int]]) -> Runs:
    """The operations, with each gap (boundary number, positions, samples) put in."""
