from collections.abc import Iterator, Sequence

from squigpipe._core.alignment_fields import AlignmentFields

class RowCursor:
    """Expands an alignment's operations into one row per position, a chunk at a time."""
    def __init__(
        self,
        operations: bytes,
        first_index: int,
        step: int,
        sample: int,
        lead: int,
        tail: int,
        skip_silent: bool,
    ) -> None:
        """Start before the first row in signal order, whose position is `first_index`.

        `step` is 1 or -1, and `sample` is the raw sample at which the operations start. `lead` and
        `tail` are the numbers of rows without signal before and after the operations. `skip_silent`
        leaves out every row without signal.
        """

    def text(self, prefix: bytes, size: int) -> bytearray:
        """Return the next rows as TSV: `prefix` (a name and a tab), index, start and end.

        The text has `size` bytes or a little more. It is shorter only when the rows run out.
        """

    def arrays(self, rows: int) -> tuple[bytes, int]:
        """Return the next rows as a 3 x `rows` int64 array, and the number of rows filled.

        The array holds the indices, the starts and the ends. A row without signal starts and ends
        at -1.
        """

def whole_reads_as_tsv_chunks(
    alignments: Sequence[AlignmentFields], skip_silent: bool, size: int
) -> Iterator[bytearray]:
    """Yield the TSV rows of the alignments, about `size` bytes at a time.

    Each alignment must run from the first position of its read to the last.
    """
