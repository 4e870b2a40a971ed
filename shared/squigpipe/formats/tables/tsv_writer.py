"""Writing a row for each position, with the context lines that make the TSV lossless."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from squigpipe._core.cursor import rows_of_whole_reads
from squigpipe.base.names import to_bytes
from squigpipe.streams import raw
from squigpipe.streams.raw import Bytes
from squigpipe.values.alignment import SignalAlignment, row_cursor, tags_in_file


def header_line(names: Iterable[str]) -> bytes:
    return "\t".join(names).encode() + b"\n"


class Seam(NamedTuple):
    """Where one batch's rows meet the next one's. A read on both sides needs a context line."""

    read_id: str
    is_start: bool  # of a batch, and without a context line; otherwise the end of a batch


class TsvEncoder:
    """Turns alignments into text, a batch at a time and in any process. `TsvJoiner` takes it."""

    def __init__(
        self,
        context: bool = True,
        skip_deleted: bool = False,
        rows: Callable[[SignalAlignment], Iterable[Bytes]] | None = None,
    ) -> None:
        """`rows` makes rows with more than the four columns."""
        self._context, self._skip_deleted, self._rows = context, skip_deleted, rows
        self._previous: str | None = None  # the read before, in this batch

    def encode(self, alignment: SignalAlignment) -> Iterator[Bytes | Seam]:
        # Look-ups can fail, so they come before the first byte.
        chunks = self._rows(alignment) if self._rows else None
        if self._context:
            if line := self._context_line(alignment):
                yield line
            elif self._previous is None:
                yield Seam(alignment.read_id, is_start=True)
            self._previous = alignment.read_id
        if chunks is not None:
            yield from chunks
            return
        cursor = row_cursor(alignment, alignment.in_read_space, self._skip_deleted)
        prefix = to_bytes(alignment.read_id + "\t")
        while len(text := cursor.text(prefix, raw.CHUNK_SIZE)) >= raw.CHUNK_SIZE:
            yield text
        yield text

    def encode_fast(self, alignments: list[SignalAlignment]) -> Iterator[Bytes | Seam]:
        """Like `encode` for each, with a short cut for whole reads that need no context line."""
        whole: list[SignalAlignment] = []
        context = self._context
        for each in alignments:
            name, length, previous = each.read_id, each.target_length, self._previous
            if each.target_end - each.target_start != length or (
                context and (
                    previous is None or name == previous or length == 1 or name[0] == "#"
                    or each.signal_length != each.signal_end
                )
            ):  # fmt: skip
                yield from rows_of_whole_reads(whole, self._skip_deleted, raw.CHUNK_SIZE)
                whole = []
                yield from self.encode(each)
                continue
            if context:
                self._previous = name
            whole.append(each)
        yield from rows_of_whole_reads(whole, self._skip_deleted, raw.CHUNK_SIZE)

    def end_batch(self) -> Iterator[Seam]:
        if self._previous is not None:
            yield Seam(self._previous, is_start=False)
        self._previous = None

    def _context_line(self, alignment: SignalAlignment) -> bytes:
        """Empty if the rows say everything."""
        name, length = alignment.read_id, alignment.target_length
        low, high = alignment.target_start, alignment.target_end
        if alignment.in_read_space and not self._skip_deleted:
            low, high = 0, length
        values, tags = [], tags_in_file(alignment)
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
        # Rows would pass for a comment, or for the rest of an earlier alignment.
        if not (values or tags or name == self._previous or low or name[0] == "#"):
            return b""
        return to_bytes("\t".join((f"##{name}", *values, *tags)) + "\n")


class TsvJoiner:
    """Writes what `TsvEncoder` gives, in order, and adds the context lines between batches."""

    def __init__(self, write: Callable[[Bytes], object]) -> None:
        self._write = write
        self._previous = ""

    def write(self, piece: Bytes | Seam) -> None:
        if not isinstance(piece, Seam):
            self._write(piece)
        elif not piece.is_start:
            self._previous = piece.read_id
        elif piece.read_id == self._previous:
            self._write(to_bytes(f"##{piece.read_id}\n"))
