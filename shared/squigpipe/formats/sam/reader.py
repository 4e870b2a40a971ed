"""Reading SAM text and BAM."""

import re
from collections.abc import Iterator
from copy import copy
from itertools import chain

from squigpipe._core.plain_records import decode_moves_batch
from squigpipe._core.scan_sam import Record, TagFilter, scan_bam, scan_sam
from squigpipe.base import codes
from squigpipe.base.errors import RecordError, record_error
from squigpipe.base.names import to_text
from squigpipe.base.report import Report
from squigpipe.formats import detect, registry, spreadsheet
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.reader import Batch, FastBatch, LineReader
from squigpipe.formats.sam import bam
from squigpipe.formats.sam.header import Header
from squigpipe.formats.sam.molecule_tags import MOLECULE_TAG, FastMolecules
from squigpipe.formats.sam.mv_tags import MoveDecoder
from squigpipe.formats.sam.tag_decoder import TagDecoder
from squigpipe.formats.sam.tag_registry import FAMILIES, WANTED_TAGS
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import ReadChoices, check_mapq
from squigpipe.values.molecule import is_rna_group
from squigpipe.values.split_reads import apply_split

_UNUSUAL_START = spreadsheet.UNUSUAL_START | frozenset(b"@")
_UNPLAIN_TAGS = ("pi", "sp", MOLECULE_TAG)
_TAGS_OF_OTHER_FAMILIES = tuple(
    tag for name, family in FAMILIES.items() if name != "mv" for tag, _ in family.decoder.tag_types
)


class SamReader(LineReader):
    """Reads SAM lines or BAM records. The header has been read once it is made."""

    def __init__(self, file: InputFile, report: Report, choices: ReadChoices) -> None:
        super().__init__(file, report, choices)
        self.binary = file.format in (registry.BAM, registry.CRAM)
        self.header_is_written = False  # if so, a later header may add nothing that records need
        self._first_line = self._line_before_last = b""
        self.header = Header()
        self._read_header()
        self._contigs = self.header.contigs
        # Batches name a copy of this reader after each later header, so workers start afresh.
        self._current = self
        self._make_decoders()

    def with_choices(self, choices: ReadChoices, report: Report) -> "SamReader":
        """A reader that decodes the same items in another way."""
        other = copy(self)
        other.choices, other.report = choices, report
        other._make_decoders()
        return other

    def _make_decoders(self) -> None:
        report, choices = self.report, self.choices
        self.decoders = {
            name: family.decoder(self.header, report, choices) for name, family in FAMILIES.items()
        }
        ranked = sorted(FAMILIES, key=lambda name: (name != choices.prefer, FAMILIES[name].rank))
        self._candidates = [
            (self.decoders[name], FAMILIES[name].fallback_note)
            for name in ranked
            if choices.prefer in (None, name)
            or name == choices.otherwise
            or FAMILIES[name].fallback_note
        ]
        self._default = self.decoders[choices.prefer or "mv"]
        if choices.use != "auto":
            self._candidates, self._default = [], self.decoders[choices.use]
        moves = self.decoders["mv"]
        assert isinstance(moves, MoveDecoder)
        self.moves = moves

    def _read_header(self) -> None:
        if self.binary:
            self.unit, self.header = "record", bam.read_header(self.file.binary)
            return
        self._blocks = self._read_text_header()
        if self.choices.reference and not self.header.contigs:
            self.header.add_lengths(self.choices.reference.lengths)  # as samtools does

    def _read_text_header(self) -> Iterator[list[bytes]]:
        """Returns the lines from the first record on."""
        blocks = self.file.text.line_lists()
        for lines in blocks:
            for index, line in enumerate(lines):
                if detect.is_sam_header(line):
                    if self.file.text.lacks_newline and not _looks_whole(line):
                        raise record_error(codes.TRUNCATED, "it ends inside the header")
                    self.header.add_line(_tidy_header(line))
                elif not super().take_other_line(line):
                    self._first_line = line
                    return chain([lines[index:]], blocks)
                self.count += 1
        return blocks

    def _cut(self) -> Iterator[Batch[bytes]]:
        if self.binary:
            for found in bam.record_lists(self.file.binary):
                if isinstance(found, Header):
                    self._take_bam_header(found)
                    continue
                yield Batch(
                    self._current, found, range(self.count + 1, self.count + 1 + len(found))
                )
                self.count += len(found)
            return
        for lines, numbers in self.cut_lines(self._blocks, _UNUSUAL_START):
            yield Batch(self._current, lines, numbers, self.file.text.lacks_newline)
            self._current._line_before_last = self._line_before_last = lines[-1]

    def take_other_line(self, line: bytes) -> bool:
        if not detect.is_sam_header(line):
            return super().take_other_line(line)
        self._take_header_line(_tidy_header(line))
        return True

    def _take_header_line(self, line: bytes) -> None:
        if self.header.knows(line):
            return
        if self.header_is_written and line.startswith((b"@SQ", b"@RG")):
            raise record_error(codes.HEADER_CONFLICT, f"a later header adds '{to_text(line[:60])}'")
        self.header.add_line(line)
        self._current = copy(self)

    def _take_bam_header(self, header: Header) -> None:
        if self.header_is_written:
            self.header.check_covers(header)
        for line in header.lines:
            self._take_header_line(line)
        if header.contigs != self._current._contigs:
            self._current = copy(self)
            self._current._contigs = header.contigs

    def original(self, item: bytes) -> bytes:
        return item

    def read_id(self, item: bytes) -> str:
        if self.binary:
            return to_text(item[32 : 32 + 255].partition(b"\0")[0])
        return super().read_id(item)

    def record(self, item: bytes, wanted: TagFilter = WANTED_TAGS) -> Record:
        """The item with its fields located, and the tags that we use decoded."""
        if self.binary:
            return scan_bam(item, self._contigs, wanted)
        try:
            record = scan_sam(item, wanted)
        except RecordError:
            if not (tidied := _scan_dialect(item, wanted)):
                raise
            record = tidied
        if item[0] in b'" ' or item[-1] in b'" ':
            record = _scan_dialect(item, wanted) or record
        if self.report.at_unfinished_line:
            self._check_last_line(record)
        return record

    def _check_last_line(self, record: Record) -> None:
        """Notice a cut in its `RG`. RNA would pass for DNA, and nothing else would look wrong."""
        first, previous = (
            to_text(b"".join(re.findall(rb"\tRG:Z:([^\t]*)", line)[:1]))
            for line in (self._first_line, self._line_before_last)
        )
        group = record.tags.get("RG")
        if group is None:
            cut = bool(first) and self.header.group_is_rna.get(previous, is_rna_group(previous))
        else:
            known = {previous, *self.header.groups}
            cut = group not in known and any(name.startswith(group) for name in known)
        if cut and "mv" in record.tags:
            raise record_error(
                codes.TRUNCATED, "its last line has no newline, and its RG tag is cut off"
            )

    def check_wanted(self, record: Record) -> None:
        """Raises Skipped if the record's mapping quality is too low."""
        if self.choices.min_mapq:
            check_mapq(record.mapq, self.choices.min_mapq, self.report)

    def decoder_for(self, record: Record) -> TagDecoder:
        """That of the family which the user chose, else of the best one that the record has."""
        for decoder, note in self._candidates:
            if decoder.is_in(record):
                if note:
                    self.report.note(note)
                return decoder
        return self._default

    def decode_fast(self, batch: Batch[bytes]) -> FastBatch | None:
        choices = self.choices
        is_open = (choices.use, choices.prefer) == ("auto", None)
        reads_moves = choices.use == "mv" or (choices.use, choices.prefer) == ("auto", "mv")
        if not (reads_moves or is_open):
            return None
        if choices.kmer > 1 or choices.min_mapq or choices.is_rna_by_signal:
            return None
        unplain = _UNPLAIN_TAGS + _TAGS_OF_OTHER_FAMILIES * is_open
        molecules = FastMolecules(self.header, choices)
        contigs = self._contigs if self.binary else None
        found = decode_moves_batch(
            SignalAlignment, batch.items, contigs, WANTED_TAGS, unplain, molecules
        )
        return FastBatch(found, codes.NO_MOLECULE if molecules.is_guessing else None)

    def decode(self, item: bytes) -> SignalAlignment:
        record = self.record(item)
        if self.choices.min_mapq:
            self.check_wanted(record)
        alignment = self.decoder_for(record).decode(record)
        split = self.choices.split
        return alignment if split == "keep" else apply_split(alignment, split)


def _looks_whole(header_line: bytes) -> bool:
    return re.search(rb"\t[A-Z]\w:[^\t]+$|^@CO", header_line) is not None


def _tidy_header(line: bytes) -> bytes:
    """A header line with tabs between its fields, whatever a spreadsheet made of them."""
    if line.startswith(b"@CO"):
        return line if line[3:] else b"@CO\t"
    # A spreadsheet may quote only the fields that hold quotes, such as Dorado's CL.
    if re.match(rb"@..\t", line) and b'\t"' not in line:
        return line.rstrip(b"\t " if line.startswith((b"@HD", b"@SQ")) else b"\t")
    delimiter = line.lstrip(b'"')[3:].lstrip(b'"')[:1]
    if delimiter == spreadsheet.SPACE:
        return re.sub(rb" +(?=[A-Z][A-Z]:)", b"\t", line.strip())
    return b"\t".join(spreadsheet.trimmed(spreadsheet.split(line, delimiter or spreadsheet.TAB)))


def _scan_dialect(line: bytes, wanted: TagFilter) -> Record | None:
    """A record that has been through a spreadsheet or a terminal; None if it is no better."""
    shape = detect.record_shape(line)
    if not shape or shape[0] is not registry.SAM:
        return None
    _, delimiter, index_columns = shape
    fields = spreadsheet.trimmed(spreadsheet.split(line, delimiter)[index_columns:])
    tidy = b"\t".join(fields[:11])
    if len(fields) > 11:
        tidy += b"\t" + spreadsheet.rejoined_tags(fields[11:], delimiter)
    try:
        return scan_sam(tidy, wanted)
    except RecordError as error:
        # Quotes can hide a repeated tag from the first scan, or make it fail for another reason.
        if delimiter == spreadsheet.TAB and error.findings[0].code is not codes.REPEATED_TAG:
            return None
        raise
