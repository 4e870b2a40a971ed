"""Writing alignments as TSV, with a row for each position.

A context line (`##read_id`, then values and tags) goes before a read's rows if they alone would
lose information.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from squigpipe._core.cursor import whole_reads_as_tsv_chunks
from squigpipe.base.names import to_bytes
from squigpipe.streams import raw
from squigpipe.streams.raw import Bytes
from squigpipe.values.alignment import SignalAlignment, row_cursor, tags_to_write


def header_line(names: Iterable[str]) -> bytes:
    return "\t".join(names).encode() + b"\n"


class BatchBoundary(NamedTuple):
    """Marks the first or last read of a batch, the alignments that are formatted together.

    If a batch starts with the read that ended the batch before, a `##read_id` line must separate
    the two alignments.
    """

    read_id: str
    # True for the marker at a batch's start, which is sent only if its first read has no `##` line.
    # False for the marker at its end.
    is_start: bool


class TsvEncoder:
    """Formats batches of alignments as TSV, also in workers. `TsvBatchWriter` writes the result."""

    def __init__(
        self,
        context: bool = True,
        skip_deleted: bool = False,
        rows: Callable[[SignalAlignment], Iterable[Bytes]] | None = None,
    ) -> None:
        """`rows`, if given, formats an alignment's rows with more than the usual four columns."""
        self._writes_context = context
        self._skip_deleted = skip_deleted
        self._format_rows = rows
        self._previous_read: str | None = None  # the name of the previous read in this batch

    def encode(self, alignment: SignalAlignment) -> Iterator[Bytes | BatchBoundary]:
        # Looking up the extra columns can fail, so do that before any of the read is written.
        chunks = self._format_rows(alignment) if self._format_rows else None
        if self._writes_context:
            if line := self._context_line(alignment):
                yield line
            elif self._previous_read is None:
                yield BatchBoundary(alignment.read_id, is_start=True)
            self._previous_read = alignment.read_id
        if chunks is not None:
            yield from chunks
            return
        cursor = row_cursor(alignment, alignment.in_read_space, self._skip_deleted)
        prefix = to_bytes(alignment.read_id + "\t")
        while len(text := cursor.text(prefix, raw.IO_CHUNK_BYTES)) >= raw.IO_CHUNK_BYTES:
            yield text
        yield text

    def encode_fast(self, alignments: list[SignalAlignment]) -> Iterator[Bytes | BatchBoundary]:
        """Format alignments that came from a reader's `decode_fast`.

        Those that cover a whole read and need no `##` line are formatted together, for speed.
        """
        whole_reads: list[SignalAlignment] = []
        context = self._writes_context
        for alignment in alignments:
            name = alignment.read_id
            length = alignment.target_length
            previous = self._previous_read
            may_need_context = context and (
                previous is None
                or name == previous
                or length == 1
                or name[0] == "#"
                or alignment.signal_length != alignment.signal_end
            )
            if may_need_context or alignment.target_end - alignment.target_start != length:
                yield from whole_reads_as_tsv_chunks(
                    whole_reads, self._skip_deleted, raw.IO_CHUNK_BYTES
                )
                whole_reads = []
                yield from self.encode(alignment)
                continue
            if context:
                self._previous_read = name
            whole_reads.append(alignment)
        yield from whole_reads_as_tsv_chunks(whole_reads, self._skip_deleted, raw.IO_CHUNK_BYTES)

    def end_batch(self) -> Iterator[BatchBoundary]:
        if self._previous_read is not None:
            yield BatchBoundary(self._previous_read, is_start=False)
        self._previous_read = None

    def _context_line(self, alignment: SignalAlignment) -> bytes:
        """Return the alignment's `##` line, or b"" if its rows hold all its information."""
        name = alignment.read_id
        length = alignment.target_length
        low, high = alignment.target_start, alignment.target_end
        if alignment.in_read_space and not self._skip_deleted:
            low, high = 0, length
        values = []
        tags = tags_to_write(alignment)
        if alignment.signal_length != alignment.signal_end:
            values.append(f"len_raw_signal={alignment.signal_length}")
        if alignment.strand != "+":
            values.append(f"strand={alignment.strand}")
        if alignment.target != name:
            values.append(f"ref_id={alignment.target}")
        if length != high:
            values.append(f"len_kmer={length}")
        if alignment.mapq != 255:
            values.append(f"mapq={alignment.mapq}")
        if alignment.rna and high - low == 1:
            values.append("rna=1")
        # Even a line without values is needed if the rows could be misread: as more of the previous
        # alignment, as the remains of a sorted or filtered table, or as comments.
        if not (values or tags or name == self._previous_read or low or name[0] == "#"):
            return b""
        return to_bytes("\t".join((f"##{name}", *values, *tags)) + "\n")


class TsvBatchWriter:
    """Writes what `TsvEncoder` gives, in order.

    It adds a `##read_id` line where two alignments of one read, formatted separately, would
    otherwise run together.
    """

    def __init__(self, write: Callable[[Bytes], object]) -> None:
        self._write = write
        self._previous_read = ""

    def write(self, piece: Bytes | BatchBoundary) -> None:
        if not isinstance(piece, BatchBoundary):
            self._write(piece)
        elif not piece.is_start:
            self._previous_read = piece.read_id
        elif piece.read_id == self._previous_read:
            self._write(to_bytes(f"##{piece.read_id}\n"))
