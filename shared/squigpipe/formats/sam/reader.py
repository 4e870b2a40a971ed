"""Reading SAM text and BAM."""

import re
from collections.abc import Iterator
from enum import Enum
from itertools import chain
from typing import NamedTuple

from squigpipe._core.scan_sam import Record, scan_bam, scan_sam
from squigpipe.base.errors import Location, RecordError, fault
from squigpipe.base.names import to_text
from squigpipe.base.report import Report
from squigpipe.formats import detect, spreadsheet
from squigpipe.formats.detect import Format
from squigpipe.formats.input_file import Source
from squigpipe.formats.reader import Reader, first_field
from squigpipe.formats.sam import bam, ss_tags
from squigpipe.formats.sam import fields as records
from squigpipe.formats.sam.header import Header, names_rna_model
from squigpipe.formats.sam.mv_tags import MoveDecoder
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import MoveOptions, Split, apply_split, as_kmers, under_options

_NOT_PRIMARY = records.SECONDARY | records.SUPPLEMENTARY
# No record starts with one of these unless something is unusual about it.
_UNUSUAL_START = frozenset(b'@#" \t,;\x0c\x1a')


class Use(str, Enum):
    """Which tags to take the alignment from."""

    auto = "auto"
    mv = "mv"
    ss = "ss"


class SamOptions(NamedTuple):
    use: Use = Use.auto
    moves: MoveOptions = MoveOptions()
    ss_kmer: int = 1


class SamReader(Reader[bytes]):
    """Its header is complete once it is made; items are lines, or BAM records."""

    def __init__(self, source: Source, report: Report, options: SamOptions) -> None:
        super().__init__(source, report)
        self.binary = source.format is not Format.SAM
        self.header_is_written = False
        self._use, self._options, self._ss_kmer = options
        self._first = self._previous = self._current = b""
        self._text = source.text
        try:
            if self.binary:
                self.unit, self.header = "record", bam.read_header(source.binary)
            else:
                self.header = Header()
                self._lines = self._read_text_header()
        except RecordError as error:
            raise error.at(Location(source.name)) from None
        self.moves = MoveDecoder(self.header, report, self._options)
        self._contigs = self.header.contigs

    def _read_text_header(self) -> Iterator[bytes]:
        lines = self._text.lines()
        for line in lines:
            if detect.is_sam_header(line):
                if self.lacks_newline() and not re.search(rb"\t[A-Z]\w:[^\t]+$|^@CO", line):
                    raise fault("truncated", "it ends inside the header")
                self.header.add_line(_tidy_header(line))
            elif not self._is_filler(line):
                self._first = line
                return chain((line,), lines)
            self.number += 1
        return lines

    def _is_filler(self, line: bytes) -> bool:
        # A read's name may start with #.
        shape = detect.record_shape(line) if line.startswith(b"#") else None
        return shape != (Format.SAM, spreadsheet.TAB, 0) and self.is_filler(line)

    def items(self) -> Iterator[bytes]:
        if self.binary:
            for data in bam.records(self.source.binary, self._later_bam_header):
                self.number += 1
                self._current = data
                yield data
            return
        for line in self._lines:
            self.number += 1
            if not line or line[0] in _UNUSUAL_START:
                if detect.is_sam_header(line):
                    self._later_header_line(_tidy_header(line))
                    continue
                if self._is_filler(line):
                    continue
            self._previous, self._current = self._current, line
            yield line

    def _later_header_line(self, line: bytes) -> None:
        if self.header.knows(line):
            return
        if self.header_is_written and line.startswith((b"@SQ", b"@RG")):
            raise fault("header-conflict", f"a later header adds '{to_text(line[:60])}'")
        self.header.add_line(line)

    def _later_bam_header(self, header: Header) -> None:
        if self.header_is_written and header.contigs != self._contigs:
            raise fault("header-conflict", "a later header lists other contigs")
        for line in header.lines:
            self._later_header_line(line)
        self._contigs = header.contigs

    def original(self, item: bytes) -> bytes:
        return item

    def read_id(self) -> str:
        if self.binary:
            return to_text(self._current[32 : 32 + 255].partition(b"\0")[0])
        return first_field(self._current)

    def record(self, item: bytes) -> Record:
        if self.binary:
            return scan_bam(item, self._contigs)
        try:
            record = scan_sam(item)
        except RecordError:
            if not (tidied := _scan_dialect(item)):
                raise
            record = tidied
        if item[0] in b'" ' or item[-1] in b'" ':
            record = _scan_dialect(item) or record
        if self._text.lacks_newline:
            self._check_last_line(record)
        return record

    def _check_last_line(self, record: Record) -> None:
        """Without its `RG`, RNA would pass for DNA, and nothing else would look wrong."""
        first, previous = (
            to_text(b"".join(re.findall(rb"\tRG:Z:([^\t]*)", line)[:1]))
            for line in (self._first, self._previous)
        )
        group = record.tags.get("RG")
        if group is None:
            cut = bool(first) and (names_rna_model(previous) or previous in self.header.rna_groups)
        else:
            known = {previous, *self.header.groups}
            cut = group not in known and any(name.startswith(group) for name in known)
        if cut and "mv" in record.tags:
            raise fault("truncated", "its last line has no newline, and its RG tag is cut off")

    def decode(self, item: bytes) -> SignalAlignment:
        record = self.record(item)
        use, options = self._use, self._options
        if use is not Use.mv and (use is Use.ss or ss_tags.has_ss(record)):
            alignment = ss_tags.decode_tags(record, self.header, self.report, self._ss_kmer)
            alignment = under_options(alignment, options)
        else:
            if record.flag & _NOT_PRIMARY:
                records.require_primary(record)
            alignment = self.moves.decode(record)
            if options.kmer > 1:
                alignment = as_kmers(alignment, options.kmer, options.first_move)
        if options.split is not Split.keep:
            return apply_split(alignment, options.split)
        return alignment


def _tidy_header(line: bytes) -> bytes:
    if line.startswith(b"@CO") or re.match(rb"@..\t[^\"]", line):
        return line.rstrip(b"\t")
    delimiter = line.lstrip(b'"')[3:].lstrip(b'"')[:1]
    if delimiter == spreadsheet.SPACE:
        return re.sub(rb" +(?=[A-Z][A-Z]:)", b"\t", line.strip())
    return b"\t".join(spreadsheet.trimmed(spreadsheet.split(line, delimiter or spreadsheet.TAB)))


def _scan_dialect(line: bytes) -> Record | None:
    """A record that has been through a spreadsheet or a terminal; None if it is no better."""
    shape = detect.record_shape(line)
    if not shape or shape[0] is not Format.SAM:
        return None
    _, delimiter, index_columns = shape
    fields = spreadsheet.trimmed(spreadsheet.split(line, delimiter)[index_columns:])
    tidy = b"\t".join(fields[:11])
    if len(fields) > 11:
        # A delimiter that starts no tag was part of the tag before it.
        inside = rb"\t(?![A-Za-z]\w:[AifZHB]:)"
        tidy += b"\t" + re.sub(inside, delimiter, b"\t".join(fields[11:]))
    try:
        return scan_sam(tidy)
    except RecordError:
        if delimiter == spreadsheet.TAB:
            return None
        raise
