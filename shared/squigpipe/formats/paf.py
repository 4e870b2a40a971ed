"""PAF with an `ss` tag."""

import re
from collections.abc import Iterator
from typing import Any

from squigpipe._core.plain_records import decode_paf_batch
from squigpipe._core.scan_paf import scan_paf
from squigpipe._core.ss_codec import parse_ss
from squigpipe._core.write_paf import format_fast_paf, format_paf
from squigpipe.base import codes
from squigpipe.base.errors import Finding, RecordError, Skipped, finding, record_error
from squigpipe.base.limits import MAX_SPAN
from squigpipe.base.report import Report
from squigpipe.formats import detect, spreadsheet, ss_string, text_tags
from squigpipe.formats.reader import Batch, FastBatch, Item, LineReader, Reader
from squigpipe.values.alignment import SignalAlignment, space_in_file, tags_in_file
from squigpipe.values.choices import apply_choices, check_mapq

_NUMBER_COLUMNS = (1, 2, 3, 6, 7, 8, 9, 10, 11)


class PafReader(LineReader):
    """Reads PAF in read space or reference space."""

    def _cut(self) -> Iterator[Batch[bytes]]:
        text = self.file.text
        for lines, numbers in self.cut_lines(text.line_lists(), spreadsheet.UNUSUAL_START):
            yield Batch(self, lines, numbers, text.lacks_newline)

    def original(self, item: bytes) -> bytes:
        return item + b"\n"

    def decode_fast(self, batch: Batch[bytes]) -> FastBatch | None:
        choices = self.choices
        if choices.min_mapq or choices.rna is not None:
            return None
        return FastBatch(decode_paf_batch(SignalAlignment, batch.items))

    def decode(self, item: bytes) -> SignalAlignment:
        alignment, choices = parse_paf(item, self.report), self.choices
        if choices.min_mapq:
            check_mapq(alignment.mapq, choices.min_mapq, self.report)
        if choices.rna is not None or choices.split_offset:
            return apply_choices(alignment, choices)
        return alignment


def parse_paf(item: bytes, report: Report) -> SignalAlignment:
    """One line, without its newline. The report learns of its dialects."""
    try:
        columns, tags, ss_start, ss_stop, padded = scan_paf(item)
    except RecordError:
        if not detect.record_shape(item):
            raise
        padded = True
    if padded:
        item = _tidy(item)
        columns, tags, ss_start, ss_stop, _ = scan_paf(item)
    if ss_start < 0:
        raise record_error(codes.NO_SS_TAG, "ss")
    if tags:
        text_tags.check_repeats(tags)
    parsed = parse_ss(item, ss_start, ss_stop)
    runs, flags, commas, _ = parsed
    name, samples, start, end, strand, target, length, first, last, matches, block, mapq = columns
    low, high = (last, first) if first > last else (first, last)
    # Anything but a canonical line takes the long way, through every check by name.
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
        start, low, high, length = _check(columns, parsed, report)
    space, tags = space_in_file(name, target, tags)
    # Another tool's read 1 on contig 1 has no tag to say so, but its columns cannot be a read's.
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


def _check(columns: list[Any], parsed: Any, report: Report) -> tuple[int, int, int, int]:
    """Return the signal's start, the target's range and its length, in canonical form."""
    name, samples, start, end, strand, target, length, first, last, matches, block, mapq = columns
    problems: list[Finding] = []
    placed = ss_string.place(parsed, (start, end, first, last), strand == "-", problems, report)
    span, high = abs(last - first), max(first, last)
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
    if matches not in (placed.commas, placed.runs.matches):
        if matches == span:
            dialects.append(codes.DELETIONS_AS_MATCHES)
        else:
            problems.append(finding(codes.MATCH_COUNT, matches, placed.commas))
    if mapq > 255:
        problems.append(finding(codes.BAD_FIELD, "column 12", "0 to 255", mapq))
    if problems:
        raise RecordError(*problems)
    for code in dialects:
        report.note(code)
    if not placed.runs.matches:
        raise Skipped(codes.NO_SIGNAL)
    return placed.signal_start, placed.target_start, placed.target_end, length


def _tidy(line: bytes) -> bytes:
    """A line that has been through a spreadsheet, as plain PAF."""
    _, delimiter, index_columns = detect.record_shape(line) or (None, spreadsheet.TAB, 0)
    fields = spreadsheet.split(line, delimiter)[index_columns:]
    for column in _NUMBER_COLUMNS:
        if column < len(fields):
            fields[column] = b"%d" % spreadsheet.whole_number(
                fields[column], f"column {column + 1}"
            )
    present = [field for field in fields[12:] if field.lower() not in spreadsheet.MISSING]
    tags = spreadsheet.rejoined_tags(present, delimiter)
    if delimiter == b",":
        # The final comma of ss was taken for a delimiter.
        tags = re.sub(rb"(ss:Z:[\d,DI]*\d)(?=\t|$)", rb"\1,", tags)
    return b"\t".join((*fields[:12], tags) if tags else fields[:12])


def paf_line(alignment: SignalAlignment) -> bytearray:
    """The alignment as a line of PAF, with its newline."""
    low, high = alignment.target_start, alignment.target_end
    block = alignment.target_length if alignment.in_read_space else high - low
    if alignment.rna:
        return format_paf(alignment, high, low, block, tags_in_file(alignment))
    return format_paf(alignment, low, high, block, tags_in_file(alignment))


def paf_step(reader: Reader[Item], item: Item) -> tuple[bytearray]:
    """The step that writes any record as PAF."""
    return (paf_line(reader.decode(item)),)


def fast_paf_lines(alignments: list[SignalAlignment]) -> tuple[bytearray]:
    """What `paf_step` gives for a row of plain alignments."""
    return (format_fast_paf(alignments),)
