from collections.abc import Iterator, Sequence

from squigpipe._core.alignment_fields import AlignmentFields

class RowCursor:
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
        """Rows in signal order, with `lead` and `tail` rows without signal around them."""

    def text(self, prefix: bytes, size: int) -> bytearray:
        """Four-column rows: `size` bytes or a little more, and less only at the end."""

    def arrays(self, rows: int) -> tuple[bytes, int]:
        """A 3 x `rows` int64 array of indices, starts and ends, and how many are filled."""

def rows_of_whole_reads(
    alignments: Sequence[AlignmentFields], skip_silent: bool, size: int
) -> Iterator[bytearray]:
    """The rows of a list of alignments that each cover their read, about `size` bytes at a time."""
