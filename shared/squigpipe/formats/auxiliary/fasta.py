"""Reference sequences and basecalled reads."""

import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, auxiliary_error, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.lazy import Lazy
from squigpipe.base.names import printable, to_bytes, to_text
from squigpipe.formats import spreadsheet
from squigpipe.streams.children import reopened_for_children
from squigpipe.streams.indexes import is_current
from squigpipe.streams.scratch import named_file, temporary_folder
from squigpipe.streams.text import auxiliary_lines

if TYPE_CHECKING:
    import pysam

_MARGIN = 64  # letters fetched beyond a range, since the flanks of its k-mers are asked for next


def _name(header: bytes) -> str:
    return to_text(b"".join(header[1:].split()[:1]))


def _repeated_name(path: str, name: str) -> RecordError:
    problem = f"two different sequences are named {printable(name)}"
    return auxiliary_error(path, problem, hint="keep the one that was aligned to")


def _contig_lengths(path: str) -> dict[str, int]:
    """The length of each contig, from a FASTA or its .fai."""
    if is_current(path + ".fai", path):
        path += ".fai"
    lengths: dict[str, int] = {}
    for contig, length in _listed_lengths(path):
        if lengths.setdefault(contig, length) != length:
            raise _repeated_name(path, contig)
    return lengths


def _listed_lengths(path: str) -> Iterator[tuple[str, int]]:
    contig = None
    length = 0
    for number, line in enumerate(auxiliary_lines(path), 1):
        if line.startswith(b">"):
            if contig is not None:
                yield contig, length
            contig = _name(line)
            length = 0
        elif not line or line.startswith((b"#", b";")):
            continue
        elif contig is not None:
            length += len(line)
        elif len(fields := line.split()) >= 2 and spreadsheet.is_number(fields[1]):
            stated = spreadsheet.auxiliary_number(fields[1], "length", path, number)
            yield to_text(fields[0]), stated
        else:
            raise auxiliary_error(path, "expected FASTA or a .fai index", number, found=line)
    if contig is not None:
        yield contig, length


def _indexed_fasta(stack: ExitStack, path: str) -> str:
    """A path at which htslib finds the FASTA and an index, with nothing written beside it."""
    os.stat(path)
    if is_current(path + ".fai", path) and (
        not path.endswith("gz") or os.path.exists(path + ".gzi")
    ):
        return os.path.abspath(path)
    # A clean copy serves for whatever htslib would refuse: gzip, pipes, ragged lines, UTF-16.
    copy = os.path.join(stack.enter_context(temporary_folder()), "reference.fa")
    checksums: dict[str, int] = {}
    with named_file(copy) as fasta, named_file(copy + ".fai") as index:
        for name, pieces in _contigs(path):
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
                    raise _repeated_name(path, name)
                continue
            checksums[name] = checksum
            width = max(length, 1)
            index.write(b"%b\t%d\t%d\t%d\t%d\n" % (to_bytes(name), length, start, width, width + 1))
    return copy


def _content_lines(path: str) -> Iterator[bytes]:
    return (line for line in auxiliary_lines(path) if line and not line.startswith((b"#", b";")))


def _contigs(path: str) -> Iterator[tuple[str, Iterator[bytes]]]:
    lines = _content_lines(path)
    header = next(lines, None)
    if header is None or not header.startswith(b">"):
        raise auxiliary_error(path, "expected FASTA, which starts with >", found=header)

    def sequence() -> Iterator[bytes]:
        nonlocal header
        header = None
        for line in lines:
            if line.startswith(b">"):
                header = line
                return
            yield line

    while header:
        yield _name(header), sequence()


class Reference:
    """A FASTA file, or its .fai alone. Nothing is read until it is needed."""

    def __init__(self, stack: ExitStack, path: str) -> None:
        self._stack, self._path = stack, path
        self._file = Lazy(self._as_regular_file)
        self._indexed = Lazy(lambda: _indexed_fasta(stack, self._file.get()))
        self._lengths = Lazy(lambda: _contig_lengths(self._file.get()))
        self._fasta = Lazy(self._open)
        self._held = "", 0, 0, b""  # the contig, start, stop and letters that were fetched last

    @property
    def indexed_path(self) -> str:
        """A path at which htslib finds the FASTA and an index."""
        return self._indexed.get()

    @cached_property
    def lengths(self) -> dict[str, int]:
        return self._lengths.get()

    @cached_property
    def has_sequence(self) -> bool:
        """False for a table of lengths."""
        return next(_content_lines(self._file.get()), b"").startswith(b">")

    def share(self, sequence: bool = False) -> None:
        """Read now what workers will need."""
        self._file.prepare()
        if sequence:
            self._lengths.prepare()
            self._fasta.prepare()

    def _as_regular_file(self) -> str:
        """A pipe is saved, because it may have to be read twice: for lengths and for letters."""
        if os.path.isfile(self._path):
            return self._path
        copy = os.path.join(self._stack.enter_context(temporary_folder()), "piped reference")
        with named_file(copy) as saved:
            saved.writelines(line + b"\n" for line in auxiliary_lines(self._path))
        return copy

    def _open(self) -> "pysam.FastaFile":
        import pysam

        if self._path.endswith(".fai"):
            raise auxiliary_error(self._path, "letters are needed: give the FASTA, not its index")
        self._stack.enter_context(reopened_for_children(self.indexed_path))
        try:
            return self._stack.enter_context(pysam.FastaFile(self.indexed_path))
        except ValueError as error:
            raise auxiliary_error(self._path, f"{error}; run samtools faidx again") from None

    def length(self, contig: str) -> int:
        """The length of a contig that must be in the reference."""
        if contig not in self.lengths:
            hint = Hint("give --ref the one that was aligned to", needs="--ref")
            raise record_error(codes.UNKNOWN_CONTIG, contig, "the reference", hint=hint)
        return self.lengths[contig]

    def sequence(self, contig: str, start: int, stop: int) -> bytes:
        """In upper case, with zero bytes for whatever lies off the contig."""
        held, first, last, sequence = self._held
        if not (contig == held and first <= start <= stop <= last):
            first, last = start - _MARGIN, stop + _MARGIN
            self._held = contig, first, last, (sequence := self._fetch(contig, first, last))
        return sequence[start - first : stop - first]

    def _fetch(self, contig: str, start: int, stop: int) -> bytes:
        first, last = max(start, 0), min(stop, self.length(contig))
        fasta = self._fasta.get()
        try:
            inside = fasta.fetch(contig, first, last).encode() if first < last else b""
        except (ValueError, OSError) as error:
            raise auxiliary_error(self._path, f"{error}; run samtools faidx again") from None
        return (bytes(first - start) + inside.upper()).ljust(stop - start, b"\0")[: stop - start]


def fastx_reads(text: Iterator[bytes], path: str) -> Iterator[tuple[str, bytes, bytes | None]]:
    """Name, letters and qualities of each FASTA or FASTQ record."""
    lines = enumerate(map(bytes.strip, text), 1)
    name, sequence = None, bytearray()
    for number, line in lines:
        if line.startswith((b">", b"@")):
            if name is not None:
                yield name, bytes(sequence).upper(), None
            name, sequence = _name(line), bytearray()
        elif name is not None and line.startswith(b"+"):
            qualities = bytearray()
            while len(qualities) < len(sequence) and (more := next(lines, None)):
                qualities += more[1]
            if len(qualities) != len(sequence):
                raise auxiliary_error(path, f"{name}: qualities and bases differ in number", number)
            yield name, bytes(sequence).upper(), bytes(qualities)
            name = None
        elif name is not None:
            sequence += line
        elif line:
            raise auxiliary_error(path, "expected FASTA or FASTQ", number, found=line)
    if name is not None:
        yield name, bytes(sequence).upper(), None
