"""Detecting a file's format from its content."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from squigpipe.formats import registry, spreadsheet
from squigpipe.formats.registry import TABLE_FORMATS, Format

_MAX_UNRECOGNISED_LINES = 30  # after more such lines than this, the format counts as unknown
# How many bytes are searched for the first record, unless the file has a SAM header.
_MAX_PREAMBLE_BYTES = 64 << 20
# How many lines of a FASTQ to search for a move table. Duplex reads have none, and may come first.
_FASTQ_LINES_SEARCHED = 400
_LINE_HEAD_BYTES = 4096  # this many bytes from the start of a line are enough to tell its format

MAX_MAGIC_BYTES = max(len(magic) for entry in registry.ALL_FORMATS for magic in entry.magic)


class DetectedFormat(NamedTuple):
    """The format of a text file, and the lines that come before its first record."""

    format: Format
    preamble: list[bytes]  # every line before the first record
    titles: frozenset[bytes] = frozenset()  # free text above the first record, to be skipped


def format_by_magic(head: bytes) -> Format | None:
    """Return the format whose magic bytes start `head`, or None."""
    return next((entry for entry in registry.ALL_FORMATS if head.startswith(entry.magic)), None)


def format_by_binary_magic(head: bytes) -> Format | None:
    """Like `format_by_magic`, but only for magic bytes that include a control character.

    Printable magic could also be the start of a read name, so it is left to `detect_text_format`.
    """
    detected = format_by_magic(head)
    return detected if detected and all(min(magic) < 32 for magic in detected.magic) else None


def is_sam_header_line(line: bytes) -> bool:
    return re.match(rb'"?@(?:HD|SQ|RG|PG|CO)(?:[\t ,;"]|$)', line) is not None


def detect_table_header(line: bytes) -> tuple[Format, bytes] | None:
    """Return the table's format and delimiter if the line is a table header, and else None."""
    for delimiter in spreadsheet.DELIMITERS:
        names = {
            spreadsheet.normalised_column_name(field)
            for field in spreadsheet.split(line[:_LINE_HEAD_BYTES], delimiter)
        }
        # A comment or a line of space-separated words may be a sentence that merely mentions column
        # names.
        may_be_prose = delimiter == spreadsheet.SPACE or spreadsheet.is_comment(line)
        for entry in registry.ALL_FORMATS:
            if entry.is_header and entry.is_header(names, may_be_prose):
                # A record is no header, even if its read name or a tag contains column names.
                return None if detect_record_format(line) else (entry, delimiter)
    return None


def _format_of_fields(fields: list[bytes], line: bytes) -> Format | None:
    """Return the format of the record that has these fields, or None if they fit no format."""

    def are_numbers(*columns: int) -> bool:
        return all(spreadsheet.is_number(fields[column]) for column in columns)

    if len(fields) >= 12 and fields[4] in (b"+", b"-") and are_numbers(1, 2, 3):
        is_minimap2 = b"ss:Z:" not in line and re.search(rb"\b(?:tp:A|cm:i|rl:i):", line)
        return registry.MINIMAP2_PAF if is_minimap2 else registry.PAF
    if len(fields) >= 12 and fields[4] == b"*" == fields[5]:
        return registry.MINIMAP2_PAF
    if len(fields) >= 6 and are_numbers(1, 3, 4) and re.match(rb"\*$|\d+[MIDNSHP=X]", fields[5]):
        return registry.SAM
    if len(fields) >= 7 and are_numbers(1) and re.fullmatch(rb"[A-Za-z]{3,}", fields[2]):
        missing = fields[2].lower() in spreadsheet.MISSING
        if not missing and (fields[4] in (b"t", b"c") or are_numbers(5) or b"nan" in fields[5]):
            return registry.EVENTALIGN
    is_sample_index = [
        spreadsheet.is_number(field) or field.lower() in spreadsheet.MISSING
        for field in fields[2:4]
    ]
    if is_sample_index == [True, True] and are_numbers(1) and b"ss:Z:" not in line:
        return registry.TSV
    return None


def detect_record_format(line: bytes) -> tuple[Format, bytes, int] | None:
    """Return a record's format, delimiter and number of row-number columns, or None.

    None means that the line is not a record. R and pandas may put a row number before the first
    column, so the last value is 0 or 1.
    """
    for delimiter in spreadsheet.delimiters_of(line[:_LINE_HEAD_BYTES]):
        fields = spreadsheet.split(line[:_LINE_HEAD_BYTES], delimiter)
        if _is_default_dataframe_header(fields):
            return None
        after_row_number = None
        if fields and fields[0].isdigit():
            after_row_number = _format_of_fields(fields[1:], line)
        as_written = _format_of_fields(fields, line)
        # TSV needs only three numbers, so another format's row can pass for it by chance.
        is_false_tsv = as_written is registry.TSV and after_row_number not in (None, registry.TSV)
        if as_written and not is_false_tsv:
            return as_written, delimiter, 0
        if after_row_number:
            return after_row_number, delimiter, 1
    return None


def _is_default_dataframe_header(fields: list[bytes]) -> bool:
    """True for the column names that pandas (0, 1, ...) and R (V1, V2, ...) make up."""
    names = fields[1:] if fields and not fields[0] else fields
    return len(names) >= 4 and names in (
        [b"%d" % i for i in range(len(names))],
        [b"V%d" % (i + 1) for i in range(len(names))],
    )


def _is_skippable_title(line: bytes, delimiter: bytes) -> bool:
    """True if a line above the first record is a title: free text or a row of column names.

    A line that could be a damaged record is not a title, so that the reader reports it.
    """
    fields = spreadsheet.trimmed(spreadsheet.split(line[:_LINE_HEAD_BYTES], delimiter))
    if _is_default_dataframe_header(fields):
        return True
    if len(fields) >= 12 and not any(map(spreadsheet.is_number, fields)):
        return True  # someone has added column names to PAF or SAM
    if delimiter == spreadsheet.SPACE:
        return sum(map(spreadsheet.is_number, fields)) < 2
    return len(fields) == 1 and len(line) < 200 and b":Z:" not in line and b":B:" not in line


def _is_fastq_header_with_moves(line: bytes) -> bool:
    return line.startswith(b"@") and re.search(rb"[\t ]mv:B:", line) is not None


def _read_name_looks_like_magic(line: bytes) -> bool:
    """True for a record whose read name looks like the start of another format.

    Examples are @HD (a SAM header) and BZh91AY& (bzip2).
    """
    if not (line.startswith(b"@") or format_by_magic(line)):
        return False
    detected = _format_of_fields(line[:_LINE_HEAD_BYTES].split(spreadsheet.TAB), line)
    # SAM forbids @ in a read name, so a SAM line that starts with @ is a header line.
    return detected is not None and not (detected is registry.SAM and line.startswith(b"@"))


def detect_text_format(lines: Iterator[bytes]) -> DetectedFormat:
    """Return the format of a text file, reading only as many lines as that takes."""
    preamble: list[bytes] = []
    stray: list[bytes] = []  # lines that are not blank, a comment, a header or a record
    has_sam_header = False
    has_commented_rows = False
    size = 0
    titles: frozenset[bytes] = frozenset()
    for line in lines:
        is_record = not has_sam_header and _read_name_looks_like_magic(line)
        may_be_magic = not preamble or line.startswith(registry.SLOW5.magic)
        if may_be_magic and not is_record and (detected := format_by_magic(line)):
            return DetectedFormat(detected, [])
        if b"\0" in line[:_LINE_HEAD_BYTES] and not has_sam_header:
            return DetectedFormat(registry.BINARY, [])
        if is_sam_header_line(line) and not is_record:
            if not has_sam_header:
                titles = frozenset(stray)
                has_sam_header = True
        elif spreadsheet.is_blank(line):
            pass
        elif not (has_sam_header or is_record) and _is_fastq_header_with_moves(line):
            return DetectedFormat(registry.MOVE_FASTQ, [])
        elif has_sam_header and (not spreadsheet.is_comment(line) or detect_record_format(line)):
            break
        elif header := detect_table_header(line):
            return DetectedFormat(header[0], preamble, frozenset(stray))
        elif (shape := detect_record_format(line)) and not (
            spreadsheet.is_comment(line)
            and (shape[0] in TABLE_FORMATS or shape[1] != spreadsheet.TAB)
        ):
            titles = frozenset(title for title in stray if _is_skippable_title(title, shape[1]))
            return DetectedFormat(shape[0], preamble, titles)
        elif spreadsheet.is_comment(line):
            has_commented_rows |= shape is not None and shape[0] is registry.TSV
        elif line.startswith(b">") and not stray:
            return DetectedFormat(registry.FASTA, [])
        elif line.startswith(b"+") and stray and stray[0].startswith(b"@"):
            has_moves = any(map(_is_fastq_header_with_moves, islice(lines, _FASTQ_LINES_SEARCHED)))
            return DetectedFormat(registry.MOVE_FASTQ if has_moves else registry.FASTQ, [])
        else:
            stray.append(line)
        preamble.append(line)
        size += len(line) + 64
        if len(stray) > _MAX_UNRECOGNISED_LINES or (
            size > _MAX_PREAMBLE_BYTES and not has_sam_header
        ):
            return DetectedFormat(registry.UNKNOWN, [])
    if has_sam_header:
        return DetectedFormat(registry.SAM, preamble, titles)
    if stray:
        return DetectedFormat(registry.UNKNOWN, [])
    return DetectedFormat(registry.TSV if has_commented_rows else registry.EMPTY, preamble)
