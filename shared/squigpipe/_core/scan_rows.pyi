from squigpipe.base.errors import RecordError

class RowScanner:
    """Collects the table rows that have the same key: read, contig and strand."""

    line: int  # the line number of the last row read
    record_error: RecordError | None  # the first error in the rows
    error_line: int  # the line number of `record_error`
    def __init__(
        self, columns: tuple[int, ...], width: int, key: tuple[bytes, bytes, bytes]
    ) -> None:
        """Set up the scanner for rows of `width` columns that have the given key.

        `columns` has the column indices of read, contig, strand, index, start, end, event and
        k-mer, with -1 for any that the table lacks.
        """

    def scan(self, data: bytes, start: int, stop: int) -> int:
        """Read rows, and return the offset of the first line that was not read.

        That line has another read, contig or strand, is incomplete, or needs Python's parser.
        """

    def add(self, index: int, start: int, end: int, event: int, kmer: bytes) -> None:
        """Add one row that Python has parsed. A missing value is given as -1."""

    def fail(self, error: RecordError) -> None:
        """Record the error if it is the first. The read's remaining rows are then skipped."""
