"""Reading SAM text and BAM."""

import re
from collections.abc import Iterator
from copy import copy
from itertools import chain

from squigpipe._core.fast_records import decode_moves_batch
from squigpipe._core.scan_sam import Record, TagFilter, scan_bam, scan_sam
from squigpipe.base import codes
from squigpipe.base.errors import RecordError, record_error
from squigpipe.base.names import to_bytes, to_text
from squigpipe.base.report import Report
from squigpipe.formats import detect, registry, spreadsheet
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.reader import Batch, BulkDecodedBatch, LineReader
from squigpipe.formats.sam import bam
from squigpipe.formats.sam.header import Header
from squigpipe.formats.sam.molecule_tags import MOLECULE_TAG, RnaByReadGroup
from squigpipe.formats.sam.mv_tags import MoveDecoder
from squigpipe.formats.sam.tag_decoder import TagDecoder
from squigpipe.formats.sam.tag_registry import TAG_FAMILIES, WANTED_TAGS
from squigpipe.formats.sam.unguided import UnguidedDecoder
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import InputOptions, check_mapq
from squigpipe.values.molecule import is_rna_read_group
from squigpipe.values.split_reads import apply_split_option

_NON_RECORD_FIRST_BYTES = spreadsheet.MAYBE_NON_RECORD_FIRST_BYTES | frozenset(b"@")
# A record with any of these tags (a split read, for example) is decoded on its own by `decode`, and
# not in bulk by `decode_fast`.
_SLOW_PATH_TAGS = ("pi", "sp", MOLECULE_TAG)
_NON_MOVE_ALIGNMENT_TAGS = tuple(
    tag
    for name, family in TAG_FAMILIES.items()
    if name != "mv"
    for tag, _ in family.decoder.tag_types
)


class SamReader(LineReader):
    """Reads SAM lines or BAM records. The constructor reads the header."""

    def __init__(self, file: InputFile, report: Report, choices: InputOptions) -> None:
        super().__init__(file, report, choices)
        self.binary = file.format in (registry.BAM, registry.CRAM)
        # Once the output has its header, a later input header may not add contigs or read groups.
        self.header_is_written = False
        self._first_line = b""
        self._line_before_last = b""
        self.header = Header()
        self._read_header()
        self._contigs = self.header.contigs
        # The reader that is attached to each `Batch` of records, to decode them. After a header in
        # the middle of the input it is a fresh copy, which tells the worker processes that their
        # own copies are out of date.
        self._batch_reader = self
        self._make_decoders()

    def contig_order_if_sorted(self) -> list[str] | None:
        """Return the contigs in the order of their records; None unless the file is sorted."""
        if self.file.is_read_by_contig_name:
            return sorted(self.header.contigs, key=to_bytes)
        return self.header.contigs if self.header.is_sorted and self.header.contigs else None

    def with_choices(self, choices: InputOptions, report: Report) -> "SamReader":
        """Return a copy of this reader that decodes with other options and another report."""
        other = copy(self)
        other.choices = choices
        other.report = report
        other._make_decoders()
        return other

    def _make_decoders(self) -> None:
        """Create the decoders of `mv`, `ss` and uncalled4's tags, ranked for `decoder_for`."""
        report = self.report
        choices = self.choices
        self.decoders = {
            name: family.decoder(self.header, report, choices)
            for name, family in TAG_FAMILIES.items()
        }
        ranked = sorted(
            TAG_FAMILIES, key=lambda name: (name != choices.prefer, TAG_FAMILIES[name].rank)
        )
        self._ranked_decoders = [
            (self.decoders[name], TAG_FAMILIES[name].fallback_note)
            for name in ranked
            if choices.prefer in (None, name)
            or name == choices.fallback
            or TAG_FAMILIES[name].fallback_note
        ]
        self._default_decoder = self.decoders[choices.prefer or "mv"]
        unguided = UnguidedDecoder(self.header, report, choices)
        if choices.use != "auto":
            self._ranked_decoders = []
            self._default_decoder = self.decoders.get(choices.use, unguided)
        if choices.takes_unguided:
            self._ranked_decoders += (self._default_decoder, None), (unguided, None)
        moves = self.decoders["mv"]
        assert isinstance(moves, MoveDecoder)
        self.moves = moves

    def _read_header(self) -> None:
        if self.binary:
            self.unit = "record"
            self.header = bam.read_header(self.file.binary)
            return
        self._blocks = self._read_text_header()
        if self.choices.reference and not self.header.contigs:
            # Like samtools, take the contigs from the reference if there are no @SQ lines.
            self.header.add_sq_lines(self.choices.reference.lengths)

    def _read_text_header(self) -> Iterator[list[bytes]]:
        """Read the SAM header, and return the remaining lines in blocks."""
        blocks = self.file.text.line_lists()
        for lines in blocks:
            for index, line in enumerate(lines):
                if detect.is_sam_header_line(line):
                    if self.file.text.lacks_newline and not _header_line_looks_complete(line):
                        raise record_error(codes.TRUNCATED, "it ends inside the header")
                    self.header.add_line(_normalise_header_line(line))
                elif not super().consume_if_not_record(line):
                    self._first_line = line
                    return chain([lines[index:]], blocks)
                self.count += 1
        return blocks

    def _read_batches(self) -> Iterator[Batch[bytes]]:
        if self.binary:
            for records_or_header in bam.read_record_batches(self.file.binary):
                if isinstance(records_or_header, Header):
                    self._add_later_bam_header(records_or_header)
                    continue
                records = records_or_header
                first = self.count + 1
                yield Batch(self._batch_reader, records, range(first, first + len(records)))
                self.count += len(records)
            return
        for lines, numbers in self.batch_record_lines(self._blocks, _NON_RECORD_FIRST_BYTES):
            yield Batch(self._batch_reader, lines, numbers, self.file.text.lacks_newline)
            self._batch_reader._line_before_last = self._line_before_last = lines[-1]

    def consume_if_not_record(self, line: bytes) -> bool:
        if not detect.is_sam_header_line(line):
            return super().consume_if_not_record(line)
        self._add_later_header_line(_normalise_header_line(line))
        return True

    def _add_later_header_line(self, line: bytes) -> None:
        """Add a header line that comes after some records, as when files are joined with `cat`."""
        if self.header.has_line(line):
            return
        if self.header_is_written and line.startswith((b"@SQ", b"@RG")):
            raise record_error(codes.HEADER_CONFLICT, f"a later header adds '{to_text(line[:60])}'")
        self.header.add_line(line)
        self._batch_reader = copy(self)

    def _add_later_bam_header(self, header: Header) -> None:
        if self.header_is_written:
            self.header.check_later_header_fits(header)
        for line in header.lines:
            self._add_later_header_line(line)
        if header.contigs != self._batch_reader._contigs:
            self._batch_reader = copy(self)
            self._batch_reader._contigs = header.contigs

    def original(self, item: bytes) -> bytes:
        return item

    def read_id(self, item: bytes) -> str:
        if self.binary:
            return to_text(item[32 : 32 + 255].partition(b"\0")[0])
        return super().read_id(item)

    def record(self, item: bytes, wanted: TagFilter = WANTED_TAGS) -> Record:
        """Parse a SAM line or BAM record into a `Record`, decoding only the tags in `wanted`."""
        if self.binary:
            record = scan_bam(item, self._contigs, wanted)
        else:
            record = self._parse_sam_line(item, wanted)
        record.basecall_models = self.header.basecall_models
        return record

    def _parse_sam_line(self, item: bytes, wanted: TagFilter) -> Record:
        try:
            record = scan_sam(item, wanted)
        except RecordError:
            if not (tidied := _parse_spreadsheet_sam_line(item, wanted)):
                raise
            record = tidied
        if item[0] in b'" ' or item[-1] in b'" ':
            record = _parse_spreadsheet_sam_line(item, wanted) or record
        if self.report.at_unfinished_line:
            self._check_rg_not_truncated(record)
            self._check_mv_not_truncated(record)
        return record

    def _check_mv_not_truncated(self, record: Record) -> None:
        """Raise if the last line has no newline and no `mv`, though the line before it had one.

        Refinement would otherwise take the line for a read that has no move table.
        """
        has_lost_moves = "mv" not in record.tags and b"\tmv:B" in self._line_before_last
        if has_lost_moves and self.choices.takes_unguided and "ss" not in record.tags:
            raise record_error(codes.TRUNCATED, "its last line has no newline, and no mv tag")

    def _check_rg_not_truncated(self, record: Record) -> None:
        """Raise if the file's last line, which has no newline, seems to be cut in its `RG` tag.

        Without its read group, an RNA read would pass for DNA, and nothing else would look wrong.
        """
        first, previous = (
            to_text(b"".join(re.findall(rb"\tRG:Z:([^\t]*)", line)[:1]))
            for line in (self._first_line, self._line_before_last)
        )
        group = record.tags.get("RG")
        if group is None:
            is_cut = bool(first) and self.header.group_is_rna.get(
                previous, is_rna_read_group(previous)
            )
        else:
            known = {previous, *self.header.groups}
            is_cut = group not in known and any(name.startswith(group) for name in known)
        if is_cut and "mv" in record.tags:
            raise record_error(
                codes.TRUNCATED, "its last line has no newline, and its RG tag is cut off"
            )

    def check_min_mapq(self, record: Record) -> None:
        """Raise Skipped if the record's mapping quality is below the user's minimum."""
        if self.choices.min_mapq:
            check_mapq(record.mapq, self.choices.min_mapq, self.report)

    def contig_length_of(self, record: Record) -> int:
        """Return the length of a mapped record's contig, or 0 if the header does not give it."""
        assert record.contig
        return self.moves.contig_kmer_count(record.contig, 1)

    def decoder_for(self, record: Record) -> TagDecoder:
        """Return the decoder that the user chose, or else the best one for the record's tags."""
        for decoder, note in self._ranked_decoders:
            if decoder.has_tags(record):
                if note:
                    self.report.note(note)
                return decoder
        return self._default_decoder

    def decode_fast(self, batch: Batch[bytes]) -> BulkDecodedBatch | None:
        choices = self.choices
        accepts_any_family = (choices.use, choices.prefer) == ("auto", None)
        reads_moves = choices.use == "mv" or (choices.use, choices.prefer) == ("auto", "mv")
        if not (reads_moves or accepts_any_family):
            return None
        if choices.kmer > 1 or choices.min_mapq or choices.is_rna_by_signal:
            return None
        slow_path_tags: tuple[str, ...] = _SLOW_PATH_TAGS
        if accepts_any_family:
            slow_path_tags += _NON_MOVE_ALIGNMENT_TAGS
        molecules = RnaByReadGroup(self.header, choices)
        contigs = self._contigs if self.binary else None
        alignments = decode_moves_batch(
            SignalAlignment, batch.items, contigs, WANTED_TAGS, slow_path_tags, molecules
        )
        return BulkDecodedBatch(alignments, codes.NO_MOLECULE if molecules.is_guessing else None)

    def decode(self, item: bytes) -> SignalAlignment:
        record = self.record(item)
        if self.choices.min_mapq:
            self.check_min_mapq(record)
        alignment = self.decoder_for(record).decode(record)
        split = self.choices.split
        return alignment if split == "keep" else apply_split_option(alignment, split)


def _header_line_looks_complete(header_line: bytes) -> bool:
    """True if a header line is a comment, or ends in a field that has a value."""
    return re.search(rb"\t[A-Z]\w:[^\t]+$|^@CO", header_line) is not None


def _normalise_header_line(line: bytes) -> bytes:
    """Return a header line with tabs between its fields, undoing a spreadsheet's changes."""
    if line.startswith(b"@CO"):
        return line if line[3:] else b"@CO\t"
    # A spreadsheet may put quotes around only those fields that contain quotes, such as Dorado's
    # CL. So a line that starts normally may still have a quoted field.
    if re.match(rb"@..\t", line) and b'\t"' not in line:
        return line.rstrip(b"\t " if line.startswith((b"@HD", b"@SQ")) else b"\t")
    delimiter = line.lstrip(b'"')[3:].lstrip(b'"')[:1]
    if delimiter == spreadsheet.SPACE:
        return re.sub(rb" +(?=[A-Z][A-Z]:)", b"\t", line.strip())
    return b"\t".join(spreadsheet.trimmed(spreadsheet.split(line, delimiter or spreadsheet.TAB)))


def _parse_spreadsheet_sam_line(line: bytes, wanted: TagFilter) -> Record | None:
    """Parse a SAM line that a spreadsheet or terminal has reformatted, or return None."""
    shape = detect.detect_record_format(line)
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
        # For a tab-separated line, the caller's result for the original line stands, unless this
        # scan found a repeated tag. Quotes can hide the repeat from the caller's scan, or make that
        # scan fail for another reason.
        if delimiter == spreadsheet.TAB and error.findings[0].code is not codes.REPEATED_TAG:
            return None
        raise
