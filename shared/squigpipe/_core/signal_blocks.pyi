from squigpipe._core.arrays import Int16s, Int64s
from squigpipe._core.runs import Runs

def fill_block_means(raw: Int16s, size: int, out: Int16s) -> None:
    """Write the rounded mean of each whole block of `size` samples to `out`."""

def shorten_flat_stretches(
    means: Int16s, tolerance: int, max_length: int, kept_means: Int16s, kept_indices: Int64s
) -> int:
    """Copy the first `max_length` blocks of each flat stretch, and return how many were copied.

    A block continues a stretch if it lies within `tolerance` of the stretch's mean so far.
    `kept_indices` gets the index in `means` of each copied block.
    """

def add_smoothed_positions(
    runs: Runs,
    bounds: Int64s,
    radius: int,
    kept_indices: Int64s,
    size: int,
    max_dwell: int,
    stall_dwell: int,
) -> int:
    """Append the positions between `bounds` to `runs`, and return the sample where they end.

    `bounds` count the blocks that `shorten_flat_stretches` kept. Each is first averaged with
    `radius` others on each side, or fewer near an end. A position of over `max_dwell` samples keeps
    `stall_dwell` of them, and the rest are a gap.
    """
