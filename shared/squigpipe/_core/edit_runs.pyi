from squigpipe._core.runs import Runs

def project(operations: bytes, lead_positions: int, cigar: bytes, backwards: bool) -> Runs:
    """Carry a read's operations through a packed CIGAR, onto the reference."""

def keep_ranges(operations: bytes, ranges: list[tuple[int, int]]) -> Runs:
    """Keep rising ranges of positions, counted in signal order; the rest become gaps."""

def from_intervals(positions: bytes, starts: bytes, ends: bytes, step: int) -> Runs:
    """Runs for int64 rows in signal order; their lead counts from sample 0."""

def count_dwells(operations: bytes, histogram: bytearray) -> tuple[int, int]:
    """Add dwells to uint64 bins, the last one open; return inserted samples and longest dwell."""

def add_counts(counts: bytearray, histogram: bytearray) -> None:
    """Add one histogram to another that has at least as many bins."""
