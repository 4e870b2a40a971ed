"""Reading and writing PAF with an `ss` tag."""

import re
from collections.abc import Iterator
from typing import Any

from squigpipe._core.fast_records import decode_paf_batch
from squigpipe._core.scan_paf import scan_paf
from squigpipe._core.ss_codec import parse_ss
from squigpipe._core.write_paf import format_fast_path_paf, format_paf
from squigpipe.base import codes
from squigpipe.base.errors import Finding, RecordError, Skipped, finding, record_error
from squigpipe.base.limits import MAX_SPAN
from squigpipe.base.report import Report
from squigpipe.formats import detect, spreadsheet, ss_string
from squigpipe.formats.reader import (
    Batch,
    BulkDecodedBatch,
    Item,
    LineReader,
    Reader,
    check_no_conflicting_tags,
)
from squigpipe.values.alignment import SignalAlignment, parse_space_and_tags, tags_to_write
from squigpipe.values.choices import apply_rna_and_split_offset, check_mapq

_NUMBER_COLUMNS = (1, 2, 3, 6, 7, 8, 9, 10, 11)  # the PAF columns that hold integers, from 0


class PafReader(LineReader):
    """Reads PAF that aligns signal to the read's own bases (read space) or to a reference."""

    def _read_batches(self) -> Iterator[Batch[bytes]]:
        text = self.file.text
        for lines, numbers in self.batch_record_lines(
            text.line_lists(), spreadsheet.MAYBE_NON_RECORD_FIRST_BYTES
        ):
            yield Batch(self, lines, numbers, text.lacks_newline)

    def original(self, item: bytes) -> bytes:
        return item + b"\n"

    def decode_fast(self, batch: Batch[bytes]) -> BulkDecodedBatch | None:
        choices = self.choices
        if choices.min_mapq or choices.rna is not None:
            return None
        return BulkDecodedBatch(decode_paf_batch(SignalAlignment, batch.items))

    def decode(self, item: bytes) -> SignalAlignment:
        alignment = parse_paf(item, self.report)
        choices = self.choices
        if choices.min_mapq:
            check_mapq(alignment.mapq, choices.min_mapq, self.report)
        if choices.rna is not None or choices.split_offset:
            return apply_rna_and_split_offset(alignment, choices)
        return alignment


def parse_paf(item: bytes, report: Report) -> SignalAlignment:
    """Parse one PAF line without its newline. Non-standard spellings are noted in the report."""
    try:
        columns, tags, ss_start, ss_stop, padded = scan_paf(item)
    except RecordError:
        if not detect.detect_record_format(item):
            raise
        padded = True
    if padded:
        item = _repair_spreadsheet_paf_line(item)
        columns, tags, ss_start, ss_stop, _ = scan_paf(item)
    if ss_start < 0:
        raise record_error(codes.NO_SS_TAG, "ss")
    if tags:
        check_no_conflicting_tags(tags)
    parsed = parse_ss(item, ss_start, ss_stop)
    runs, flags, commas, _ = parsed
    name, samples, start, end, strand, target, length, first, last, matches, block, mapq = columns
    low, high = (last, first) if first > last else (first, last)
    # A line that is exactly as we would write it needs only this quick test. Any other line gets
    # the full checks.
    if (
        flags
        or runs.samples != end - start
        or runs.matches + runs.deleted != high - low
        or runs.lead_samples | runs.lead_positions | runs.tail_samples | runs.tail_positions
        or not 0 < matches == commas
        or end > samples
        or high > length
        or block != (length if name == target else high - low)
        or mapq > 255
    ):
        start, low, high, length = _check_and_fix_coordinates(columns, parsed, report)
    space, tags = parse_space_and_tags(name, target, tags)
    # A read and a contig may have the same name, such as "1", and other tools write no tag to say
    # which is the target. The target must be a contig if the strand is minus, or if the target has
    # more positions than the signal has samples.
    if name == target and block != length and (strand == "-" or length > samples):
        space = "reference"
    alignment = SignalAlignment._build(
        read_id=name,
        signal_length=samples,
        signal_start=start,
        signal_end=start + runs.samples,
        strand=strand,
        target=target,
        target_length=length,
        target_start=low,
        target_end=high,
        rna=first > last,
        matches=runs.matches,
        operations=runs.operations(),
        space=space,
        tags=tags,
        mapq=mapq,
    )
    if length > MAX_SPAN and alignment.in_read_space:
        raise record_error(codes.SPAN_LIMIT, length, MAX_SPAN)
    return alignment


def _check_and_fix_coordinates(
    columns: list[Any], parsed: Any, report: Report
) -> tuple[int, int, int, int]:
    """Run every check on a PAF line, and return its corrected coordinates.

    They are the signal's start, and the target's start, end and length.
    """
    name, samples, start, end, strand, target, length, first, last, matches, block, mapq = columns
    problems: list[Finding] = []
    checked = ss_string.check_ss_against_ranges(
        parsed, (start, end, first, last), strand == "-", problems, report
    )
    span = abs(last - first)
    high = max(first, last)
    dialects = []
    if end > samples:
        problems.append(finding(codes.SIGNAL_BOUNDS, end, samples))
    if block not in (span, length):
        problems.append(finding(codes.BLOCK_LENGTH, block, length if name == target else span))
    if high > length:
        if length == span and name != target:
            dialects.append(codes.SPAN_AS_LENGTH)
            length = high
        else:
            problems.append(finding(codes.TARGET_BOUNDS, high, length))
    if matches not in (checked.commas, checked.runs.matches):
        if matches == span:
            dialects.append(codes.DELETIONS_AS_MATCHES)
        else:
            problems.append(finding(codes.MATCH_COUNT, matches, checked.commas))
    if mapq > 255:
        problems.append(finding(codes.BAD_FIELD, "column 12", "0 to 255", mapq))
    if problems:
        raise RecordError(*problems)
    for code in dialects:
        report.note(code)
    if not checked.runs.matches:
        raise Skipped(codes.NO_SIGNAL)
    return checked.signal_start, checked.target_start, checked.target_end, length


def _repair_spreadsheet_paf_line(line: bytes) -> bytes:
    """Turn a line that has been through a spreadsheet back into standard PAF."""
    _, delimiter, index_columns = detect.detect_record_format(line) or (None, spreadsheet.TAB, 0)
    fields = spreadsheet.split(line, delimiter)[index_columns:]
    for column in _NUMBER_COLUMNS:
        if column < len(fields):
            fields[column] = b"%d" % spreadsheet.parse_whole_number(
                fields[column], f"column {column + 1}"
            )
    present = [field for field in fields[12:] if field.lower() not in spreadsheet.MISSING]
    tags = spreadsheet.rejoined_tags(present, delimiter)
    if delimiter == b",":
        # `ss` ends in a comma, which was lost when the line was split at commas. Put it back.
        tags = re.sub(rb"(ss:Z:[\d,DI]*\d)(?=\t|$)", rb"\1,", tags)
    return b"\t".join((*fields[:12], tags) if tags else fields[:12])


def paf_line(alignment: SignalAlignment) -> bytearray:
    """Return the alignment as a line of PAF, with its newline."""
    low, high = alignment.target_start, alignment.target_end
    block = alignment.target_length if alignment.in_read_space else high - low
    if alignment.rna:
        return format_paf(alignment, high, low, block, tags_to_write(alignment))
    return format_paf(alignment, low, high, block, tags_to_write(alignment))


def record_to_paf_line(reader: Reader[Item], item: Item) -> tuple[bytearray]:
    """Decode one input record of any format, and return it as a line of PAF."""
    return (paf_line(reader.decode(item)),)


def fast_paf_lines(alignments: list[SignalAlignment]) -> tuple[bytearray]:
    """Return PAF for alignments from `decode_fast`, as `record_to_paf_line` would write it."""
    return (format_fast_path_paf(alignments),)
