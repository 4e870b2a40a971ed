"""PAF with an `ss` tag."""

import re
from collections.abc import Iterator
from typing import Any

from squigpipe._core.scan_paf import scan_paf
from squigpipe._core.ss_codec import format_ss, parse_ss
from squigpipe.base.errors import Finding, RecordError, Skipped, fault, finding
from squigpipe.base.limits import MAX_SPAN
from squigpipe.base.report import Report
from squigpipe.formats import detect, spreadsheet
from squigpipe.formats.detect import Format
from squigpipe.formats.input_file import Source
from squigpipe.formats.reader import Reader, first_field
from squigpipe.formats.sam import ss_tags
from squigpipe.streams.output import Output
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import MoveOptions, under_options

_NUMBER_COLUMNS = (1, 2, 3, 6, 7, 8, 9, 10, 11)
_UNUSUAL_START = frozenset(b'#" \t,;\x0c\x1a')
_new = tuple.__new__  # skips a Python call for each record


class PafReader(Reader[bytes]):
    def __init__(self, source: Source, report: Report, options: MoveOptions) -> None:
        super().__init__(source, report)
        self._options = options if options.rna is not None or options.split_offset else None
        self._current = b""

    def items(self) -> Iterator[bytes]:
        titles = self.source.titles
        longest_title = max(map(len, titles), default=0)
        for line in self.source.text.lines():
            self.number += 1
            if len(line) <= longest_title or line[0] in _UNUSUAL_START:
                # A read's name may start with #.
                is_record = line.startswith(b"#") and detect.record_shape(line)
                if is_record != (Format.PAF, spreadsheet.TAB, 0) and self.is_filler(line):
                    self.pass_on(line)
                    continue
            self._current = line
            yield line

    def original(self, item: bytes) -> bytes:
        return item + b"\n"

    def read_id(self) -> str:
        return first_field(self._current)

    def decode(self, item: bytes) -> SignalAlignment:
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
            raise fault("no-ss-tag", "ss")
        parsed = parse_ss(item, ss_start, ss_stop)
        runs, flags, commas, _ = parsed
        name, samples, start, end, strand, target, length, first, last, matches, block, mapq = (
            columns
        )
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
            start, low, high, length = self._check(columns, parsed)
        alignment: SignalAlignment = _new(SignalAlignment, (
            name, samples, start, start + runs.samples, strand, target, length, low, high,
            first > last, runs.matches, runs.operations(), tags, mapq, None,
        ))  # fmt: skip
        if length > MAX_SPAN and alignment.in_read_space:
            raise fault("span-limit", length, MAX_SPAN)
        return under_options(alignment, self._options) if self._options else alignment

    def _check(self, columns: list[Any], parsed: Any) -> tuple[int, int, int, int]:
        """Return the signal's start, the target's range and its length, in canonical form."""
        name, samples, start, end, strand, target, length, first, last, matches, block, mapq = (
            columns
        )
        problems: list[Finding] = []
        placed = ss_tags.place(
            parsed, (start, end, first, last), strand == "-", problems, self.report
        )
        span, high = abs(last - first), max(first, last)
        dialects = []
        if end > samples:
            problems.append(finding("signal-bounds", end, samples))
        if block not in (span, length):
            problems.append(finding("block-length", block, length if name == target else span))
        if high > length:
            if length == span and name != target:
                dialects.append("span-as-length")
                length = high
            else:
                problems.append(finding("target-bounds", high, length))
        if matches not in (placed.commas, placed.runs.matches):
            if matches == span:
                dialects.append("deletions-as-matches")
            else:
                problems.append(finding("match-count", matches, placed.commas))
        if mapq > 255:
            problems.append(finding("bad-field", "column 12", "0 to 255", mapq))
        if problems:
            raise RecordError(*problems)
        for code in dialects:
            self.report.note(code)
        if not placed.runs.matches:
            raise Skipped("no-signal")
        return placed.signal_start, placed.target_start, placed.target_end, length


def _tidy(line: bytes) -> bytes:
    _, delimiter, index_columns = detect.record_shape(line) or (None, spreadsheet.TAB, 0)
    fields = spreadsheet.split(line, delimiter)[index_columns:]
    for column in _NUMBER_COLUMNS:
        if column < len(fields):
            fields[column] = b"%d" % spreadsheet.whole_number(
                fields[column], f"column {column + 1}"
            )
    tags = b"\t".join(tag for tag in fields[12:] if tag.lower() not in spreadsheet.MISSING)
    if delimiter != spreadsheet.TAB:
        # A delimiter that starts no tag was part of the tag before it, as the commas of ss are.
        tags = re.sub(rb"\t(?![A-Za-z]\w:[AifZHB]:)", delimiter, tags)
        if delimiter == b",":
            tags = re.sub(rb"(ss:Z:[\d,DI]*\d)(?=\t|$)", rb"\1,", tags)
    return b"\t".join((*fields[:12], tags) if tags else fields[:12])


class PafWriter:
    def __init__(self, output: Output) -> None:
        self._write = output.write

    def write(self, alignment: SignalAlignment) -> None:
        (name, samples, start, end, strand, target, length, low, high, rna, matches, operations,
         tags, mapq, _) = alignment  # fmt: skip
        block = length if name == target or (tags and alignment.in_read_space) else high - low
        first, last = (high, low) if rna else (low, high)
        others = "\t".join(tags) + "\t" if tags else ""
        columns = (
            f"{name}\t{samples}\t{start}\t{end}\t{strand}\t{target}\t{length}\t{first}\t{last}"
            f"\t{matches}\t{block}\t{mapq}\t{others}ss:Z:"
        )
        self._write(format_ss(columns.encode("utf-8", "surrogateescape"), operations, b"\n"))
