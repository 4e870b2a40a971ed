from squigpipe._core.runs import Runs
from squigpipe._core.scan_rows import RowScanner

class EventRows(RowScanner):
    """Gathers one read's eventalign rows on one contig, and cuts them into alignments."""

    def __init__(
        self,
        columns: tuple[int, ...],
        width: int,
        key: tuple[bytes, bytes, bytes],
        *,
        slack: int,
        nearby: int,
    ) -> None:
        """Events up to `slack` samples apart are neighbours. Events that overlap by more are an
        error within `nearby` positions, and start another alignment beyond that."""

    def stretches(self) -> list[tuple[Runs, int, int, int, int, int, int, bool, tuple[int, int]]]:
        """Each alignment, as the fields of `formats.tables.eventalign.Stretch`."""

    def kmers(self, first: int, stop: int) -> bytes:
        """An int64 pair for each of these events: its position, and its k-mer's number or -1."""
