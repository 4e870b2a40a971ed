from squigpipe._core.runs import Runs
from squigpipe._core.scan_rows import RowScanner

NEARBY: int

class EventRows(RowScanner):
    def pieces(self) -> list[tuple[Runs, int, int, int, int, int, bool]]:
        """Each alignment, as the fields of `formats.eventalign.Piece`."""
