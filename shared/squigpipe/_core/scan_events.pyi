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
        """Set up the scanner; `columns`, `width` and `key` are as for `RowScanner`.

        Two events count as adjacent if their gap or overlap is at most `slack` samples. A larger
        overlap is an error if the second event is 1 to `nearby` positions further on. Otherwise the
        overlap starts a new alignment.
        """

    def stretches(self) -> list[tuple[Runs, int, int, int, int, int, int, bool, tuple[int, int]]]:
        """Split the events into alignments, and return the fields of an `AlignedEventRun` for each.

        An `AlignedEventRun` is one alignment among a read's rows on a contig; see
        `formats.tables.eventalign`.
        """

    def kmers(self, first: int, stop: int) -> bytes:
        """Return an int64 pair of position and k-mer for each event from `first` up to `stop`.

        The k-mer is a base-4 number, or -1 if it is unknown.
        """
