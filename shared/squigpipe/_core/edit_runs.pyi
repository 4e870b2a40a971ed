from squigpipe._core.runs import Runs

def project(operations: bytes, lead_positions: int, cigar: bytes, backwards: bool) -> Runs:
    """Map a read's operations through a packed CIGAR, and return them in reference space.

    `lead_positions` bases without signal come before the operations. `backwards` reads the CIGAR
    from its end, for a signal that runs against the reference.
    """

def keep_position_ranges(operations: bytes, ranges: list[tuple[int, int]]) -> Runs:
    """Return the ss operations for only the given ranges of positions, with gaps between them.

    The ranges must be ascending. Positions count from 0 in signal order.
    """

def runs_from_intervals(positions: bytes, starts: bytes, ends: bytes, step: int) -> Runs:
    """Build ss operations from int64 arrays of each row's position, start and end.

    The rows are in signal order. `step` is 1 if the positions rise and -1 if they fall. A row
    without signal starts and ends at -1. The `lead_samples` of the result count from sample 0.
    """

def count_dwells(operations: bytes, histogram: bytearray) -> tuple[int, int]:
    """Count each dwell in a uint64 histogram, whose last bin also takes all longer dwells.

    Return the number of inserted samples and the longest dwell.
    """

def add_to_histogram(counts: bytearray, histogram: bytearray) -> None:
    """Add the uint64 bins of `counts` to `histogram`, which must have at least as many bins."""
