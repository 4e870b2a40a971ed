from squigpipe.base.errors import RecordError

class RowScanner:
    """Takes the rows that share one key: read, contig and strand."""

    line: int  # of the last row taken
    record_error: RecordError | None
    error_line: int
    def __init__(
        self, columns: tuple[int, ...], width: int, key: tuple[bytes, bytes, bytes]
    ) -> None:
        """`columns` places read, contig, strand, index, start, end, event and k-mer, or is -1."""

    def scan(self, data: bytes, start: int, stop: int) -> int:
        """Take rows, and return the offset of the first line that is not one."""

    def add(self, index: int, start: int, end: int, event: int, kmer: bytes) -> None:
        """Take one row that Python has read; -1 is a missing value."""

    def fail(self, error: RecordError) -> None: ...
