from squigpipe._core.runs import Runs
from squigpipe._core.scan_rows import RowScanner

class TsvRows(RowScanner):
    """Collects one read's TSV rows as ss operations."""

    runs: Runs  # the ss operations so far; their leading gap starts at `first_index` and sample 0
    first_index: int
    last_index: int
    step: int  # 1 if the indices rise, -1 if they fall, 0 until there are two rows
