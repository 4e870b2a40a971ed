"""Reading FASTA and FASTQ: reference sequences, and the bases of reads."""

import os
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, auxiliary_file_error, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.lazy import Lazy
from squigpipe.base.names import printable, to_bytes, to_text
from squigpipe.formats import spreadsheet
from squigpipe.streams.children import reopened_for_children
from squigpipe.streams.paths import is_index_current
from squigpipe.streams.scratch import create_scratch_file, temporary_folder
from squigpipe.streams.text import auxiliary_file_lines

if TYPE_CHECKING:
    import pysam

# This many extra bases are fetched and cached on each side of a range. The next request is usually
# for the same range, widened to include whole k-mers at its ends.
_FETCH_MARGIN_BASES = 64
# Matches a row of a .fai, which is no comment even if its contig's name starts with #.
_FAI_ROW = re.compile(rb"\S+(?:\t\d+){4}")


def _sequence_name(header: bytes) -> str:
    return to_text(b"".join(header[1:].split()[:1]))


def _conflicting_contigs_error(path: str, name: str) -> RecordError:
    problem = f"two different sequences are named {printable(name)}"
    return auxiliary_file_error(path, problem, hint="keep the one that was aligned to")


def _contig_lengths(path: str) -> dict[str, int]:
    """Return the length of each contig, from the FASTA's .fai if that is up to date."""
    if is_index_current(path + ".fai", path):
        path += ".fai"
    lengths: dict[str, int] = {}
    for contig, length in _contig_names_and_lengths(path):
        if lengths.setdefault(contig, length) != length:
            raise _conflicting_contigs_error(path, contig)
    return lengths


def _contig_names_and_lengths(path: str) -> Iterator[tuple[str, int]]:
    """Yield each contig's name and length, from a FASTA or from a table such as a .fai."""
    contig = None
    length = 0
    for number, line in enumerate(auxiliary_file_lines(path), 1):
        if line.startswith(b">"):
            if contig is not None:
                yield contig, length
            contig = _sequence_name(line)
            length = 0
        elif not line or (line.startswith((b"#", b";")) and not _FAI_ROW.fullmatch(line)):
            continue
        elif contig is not None:
            length += len(line)
        elif len(fields := line.split()) >= 2 and spreadsheet.is_number(fields[1]):
            stated = spreadsheet.parse_auxiliary_file_integer(fields[1], "length", path, number)
            yield to_text(fields[0]), stated
        else:
            raise auxiliary_file_error(path, "expected FASTA or a .fai index", number, found=line)
    if contig is not None:
        yield contig, length


def _indexed_fasta_or_copy(stack: ExitStack, path: str) -> str:
    """Return the path of a FASTA with an index that htslib can use.

    If the user's file has no such index, write an indexed copy to a temporary folder. Nothing is
    written next to the user's file.
    """
    os.stat(path)
    if is_index_current(path + ".fai", path) and (
        not path.endswith("gz") or os.path.exists(path + ".gzi")
    ):
        return os.path.abspath(path)
    # The copy also mends what htslib would refuse: gzip, a pipe, uneven line lengths and UTF-16.
    copy = os.path.join(stack.enter_context(temporary_folder()), "reference.fa")
    checksums: dict[str, int] = {}
    with create_scratch_file(copy) as fasta, create_scratch_file(copy + ".fai") as index:
        for name, pieces in _contigs_with_lines(path):
            fasta.write(b">" + to_bytes(name) + b"\n")
            start = fasta.tell()
            checksum = 0
            for piece in pieces:
                fasta.write(piece)
                checksum = zlib.crc32(piece.upper(), checksum)
            length = fasta.tell() - start
            fasta.write(b"\n")
            if name in checksums:
                if checksums[name] != checksum:
                    raise _conflicting_contigs_error(path, name)
                continue
            checksums[name] = checksum
            width = max(length, 1)
            index.write(b"%b\t%d\t%d\t%d\t%d\n" % (to_bytes(name), length, start, width, width + 1))
    return copy


def _content_lines(path: str) -> Iterator[bytes]:
    return (
        line for line in auxiliary_file_lines(path) if line and not line.startswith((b"#", b";"))
    )


def _contigs_with_lines(path: str) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Yield each contig's name and its lines. Use up the lines before taking the next contig."""
    lines = _content_lines(path)
    header = next(lines, None)
    if header is None or not header.startswith(b">"):
        raise auxiliary_file_error(path, "expected FASTA, which starts with >", found=header)

    def sequence_lines() -> Iterator[bytes]:
        nonlocal header
        header = None
        for line in lines:
            if line.startswith(b">"):
                header = line
                return
            yield line

    while header:
        yield _sequence_name(header), sequence_lines()


class Reference:
    """A reference FASTA, or only its .fai. Nothing is read until it is needed."""

    def __init__(self, stack: ExitStack, path: str) -> None:
        self._stack = stack
        self._path = path
        self._file = Lazy(self._path_or_copy_of_pipe)
        self._indexed = Lazy(lambda: _indexed_fasta_or_copy(stack, self._file.get()))
        self._lengths = Lazy(lambda: _contig_lengths(self._file.get()))
        self._fasta = Lazy(self._open)
        self._last_fetch = ("", 0, 0, b"")  # the contig, start, stop and bases of the last fetch

    @property
    def indexed_path(self) -> str:
        """The path of the FASTA, or of a temporary copy, with an index that htslib can use."""
        return self._indexed.get()

    @cached_property
    def lengths(self) -> dict[str, int]:
        return self._lengths.get()

    @cached_property
    def has_sequence(self) -> bool:
        """True for a FASTA, and False for a file that has only contig lengths, such as a .fai."""
        return next(_content_lines(self._file.get()), b"").startswith(b">")

    def share(self, sequence: bool = False) -> None:
        """Open the reference before the workers are forked, so that they do not each read it."""
        self._file.prepare()
        if sequence:
            self._lengths.prepare()
            self._fasta.prepare()

    def _path_or_copy_of_pipe(self) -> str:
        """Return the reference's path. Save a pipe to a file first, since it may be read twice."""
        if os.path.isfile(self._path):
            return self._path
        copy = os.path.join(self._stack.enter_context(temporary_folder()), "piped reference")
        with create_scratch_file(copy) as saved:
            saved.writelines(line + b"\n" for line in auxiliary_file_lines(self._path))
        return copy

    def _open(self) -> "pysam.FastaFile":
        import pysam

        if self._path.endswith(".fai"):
            raise auxiliary_file_error(
                self._path, "the sequence is needed: give the FASTA, not its index"
            )
        self._stack.enter_context(reopened_for_children(self.indexed_path))
        try:
            return self._stack.enter_context(pysam.FastaFile(self.indexed_path))
        except ValueError as error:
            raise auxiliary_file_error(self._path, f"{error}; run samtools faidx again") from None

    def length(self, contig: str) -> int:
        """Return the contig's length. Raise if the reference lacks the contig."""
        if contig not in self.lengths:
            hint = Hint("give --ref the one that was aligned to", needs="--ref")
            raise record_error(codes.UNKNOWN_CONTIG, contig, "the reference", hint=hint)
        return self.lengths[contig]

    def sequence(self, contig: str, start: int, stop: int) -> bytes:
        """Return a range's bases in upper case. Positions outside the contig are NUL bytes."""
        fetched_contig, first, last, sequence = self._last_fetch
        if not (contig == fetched_contig and first <= start <= stop <= last):
            first, last = start - _FETCH_MARGIN_BASES, stop + _FETCH_MARGIN_BASES
            sequence = self._fetch(contig, first, last)
            self._last_fetch = (contig, first, last, sequence)
        return sequence[start - first : stop - first]

    def _fetch(self, contig: str, start: int, stop: int) -> bytes:
        first, last = max(start, 0), min(stop, self.length(contig))
        fasta = self._fasta.get()
        try:
            inside = fasta.fetch(contig, first, last).encode() if first < last else b""
        except (ValueError, OSError) as error:
            raise auxiliary_file_error(self._path, f"{error}; run samtools faidx again") from None
        return (bytes(first - start) + inside.upper()).ljust(stop - start, b"\0")[: stop - start]


def fastx_reads(text: Iterator[bytes], path: str) -> Iterator[tuple[str, bytes, bytes | None]]:
    """Yield the name, bases and qualities (None for FASTA) of each FASTA or FASTQ record."""
    lines = enumerate(map(bytes.strip, text), 1)
    name = None
    sequence = bytearray()
    for number, line in lines:
        if line.startswith((b">", b"@")):
            if name is not None:
                yield name, bytes(sequence).upper(), None
            name = _sequence_name(line)
            sequence = bytearray()
        elif name is not None and line.startswith(b"+"):
            qualities = bytearray()
            while len(qualities) < len(sequence) and (more := next(lines, None)):
                qualities += more[1]
            if len(qualities) != len(sequence):
                raise auxiliary_file_error(
                    path, f"{name}: qualities and bases differ in number", number
                )
            yield name, bytes(sequence).upper(), bytes(qualities)
            name = None
        elif name is not None:
            sequence += line
        elif line:
            raise auxiliary_file_error(path, "expected FASTA or FASTQ", number, found=line)
    if name is not None:
        yield name, bytes(sequence).upper(), None
