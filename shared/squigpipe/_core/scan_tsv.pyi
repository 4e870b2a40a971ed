from squigpipe._core.runs import Runs
from squigpipe._core.scan_rows import RowScanner

class TsvRows(RowScanner):
    runs: Runs  # its lead counts from `first_index` and sample 0
    first_index: int
    last_index: int
    step: int  # 1 or -1; 0 after a single row
