"""Telling formats apart by their content."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from squigpipe.formats import registry, spreadsheet
from squigpipe.formats.registry import TABLES, Format

_MAX_STRAY_LINES = 30
_MAX_PREAMBLE = 64 << 20
_FASTQ_LINES_SEARCHED = 400  # for a move table, as duplex reads have none
_HEAD = 4096  # bytes of a line that are enough to tell its kind

MAGIC_SIZE = max(len(magic) for entry in registry.ALL for magic in entry.magic)


class Detected(NamedTuple):
    """What the first lines of a text file show."""

    format: Format
    preamble: list[bytes]  # every line before the first record
    titles: frozenset[bytes] = frozenset()  # those of them that only people can read


def format_by_magic(head: bytes) -> Format | None:
    """The format that starts with these bytes, if any does."""
    return next((entry for entry in registry.ALL if head.startswith(entry.magic)), None)


def format_by_sure_magic(head: bytes) -> Format | None:
    """The same, but only by magic that no read's name can spell. `detect_text` judges the rest."""
    found = format_by_magic(head)
    return found if found and all(min(magic) < 32 for magic in found.magic) else None


def is_sam_header(line: bytes) -> bool:
    return re.match(rb'"?@(?:HD|SQ|RG|PG|CO)(?:[\t ,;"]|$)', line) is not None


def table_header(line: bytes) -> tuple[Format, bytes] | None:
    """The format and delimiter, if the line is a table's header."""
    for delimiter in spreadsheet.DELIMITERS:
        names = {
            spreadsheet.column_name(field) for field in spreadsheet.split(line[:_HEAD], delimiter)
        }
        # A comment may well mention the columns in prose.
        may_be_prose = delimiter == spreadsheet.SPACE or spreadsheet.is_comment(line)
        for entry in registry.ALL:
            if entry.is_header and entry.is_header(names, may_be_prose):
                # In a record, the names can only be part of a read's name or of a tag.
                return None if record_shape(line) else (entry, delimiter)
    return None


def _record_format(fields: list[bytes], line: bytes) -> Format | None:
    def numbers(*columns: int) -> bool:
        return all(spreadsheet.is_number(fields[column]) for column in columns)

    if len(fields) >= 12 and fields[4] in (b"+", b"-") and numbers(1, 2, 3):
        plain = b"ss:Z:" not in line and re.search(rb"\b(?:tp:A|cm:i|rl:i):", line)
        return registry.PLAIN_PAF if plain else registry.PAF
    if len(fields) >= 12 and fields[4] == b"*" == fields[5]:
        return registry.PLAIN_PAF
    if len(fields) >= 6 and numbers(1, 3, 4) and re.match(rb"\*$|\d+[MIDNSHP=X]", fields[5]):
        return registry.SAM
    if len(fields) >= 7 and numbers(1) and re.fullmatch(rb"[A-Za-z]{3,}", fields[2]):
        missing = fields[2].lower() in spreadsheet.MISSING
        if not missing and (fields[4] in (b"t", b"c") or numbers(5) or b"nan" in fields[5]):
            return registry.EVENTALIGN
    samples = [
        spreadsheet.is_number(field) or field.lower() in spreadsheet.MISSING
        for field in fields[2:4]
    ]
    if samples == [True, True] and numbers(1) and b"ss:Z:" not in line:
        return registry.TSV
    return None


def record_shape(line: bytes) -> tuple[Format, bytes, int] | None:
    """The format, the delimiter and the number of index columns, if the line is a record."""
    for delimiter in spreadsheet.delimiters_of(line[:_HEAD]):
        fields = spreadsheet.split(line[:_HEAD], delimiter)
        if _is_default_header(fields):
            return None
        shifted = _record_format(fields[1:], line) if fields and fields[0].isdigit() else None
        found = _record_format(fields, line)
        if found and not (found is registry.TSV and shifted not in (None, registry.TSV)):
            return found, delimiter, 0
        if shifted:
            return shifted, delimiter, 1
    return None


def _is_default_header(fields: list[bytes]) -> bool:
    """What pandas and R write above a table that had no header."""
    names = fields[1:] if fields and not fields[0] else fields
    return len(names) >= 4 and names in (
        [b"%d" % i for i in range(len(names))],
        [b"V%d" % (i + 1) for i in range(len(names))],
    )


def _is_title(line: bytes, delimiter: bytes) -> bool:
    """Anything that might be a damaged record is left for the reader to refuse."""
    fields = spreadsheet.trimmed(spreadsheet.split(line[:_HEAD], delimiter))
    if _is_default_header(fields):
        return True
    if len(fields) >= 12 and not any(map(spreadsheet.is_number, fields)):
        return True  # names for PAF's or SAM's columns
    if delimiter == spreadsheet.SPACE:
        return sum(map(spreadsheet.is_number, fields)) < 2
    return len(fields) == 1 and len(line) < 200 and b":Z:" not in line and b":B:" not in line


def _is_fastq_header_with_moves(line: bytes) -> bool:
    return line.startswith(b"@") and re.search(rb"[\t ]mv:B:", line) is not None


def _is_record_like_a_signature(line: bytes) -> bool:
    """Is it a record whose read's name starts like another format, such as @HD or BZh91AY&?"""
    if not (line.startswith(b"@") or format_by_magic(line)):
        return False
    found = _record_format(line[:_HEAD].split(spreadsheet.TAB), line)
    # SAM forbids @ in a name, so there it can only start a header line.
    return found is not None and not (found is registry.SAM and line.startswith(b"@"))


def detect_text(lines: Iterator[bytes]) -> Detected:
    """Read as many lines as it takes to tell the format."""
    preamble: list[bytes] = []
    stray: list[bytes] = []
    has_sam_header = has_hash_rows = False
    size = 0
    titles: frozenset[bytes] = frozenset()
    for line in lines:
        is_record = not has_sam_header and _is_record_like_a_signature(line)
        may_be_magic = not preamble or line.startswith(registry.SLOW5.magic)
        if may_be_magic and not is_record and (found := format_by_magic(line)):
            return Detected(found, [])
        if b"\0" in line[:_HEAD] and not has_sam_header:
            return Detected(registry.BINARY, [])
        if is_sam_header(line) and not is_record:
            if not has_sam_header:
                titles, has_sam_header = frozenset(stray), True
        elif spreadsheet.is_blank(line):
            pass
        elif not (has_sam_header or is_record) and _is_fastq_header_with_moves(line):
            return Detected(registry.MOVE_FASTQ, [])
        elif has_sam_header and (not spreadsheet.is_comment(line) or record_shape(line)):
            break
        elif header := table_header(line):
            return Detected(header[0], preamble, frozenset(stray))
        elif (shape := record_shape(line)) and not (
            spreadsheet.is_comment(line) and (shape[0] in TABLES or shape[1] != spreadsheet.TAB)
        ):
            titles = frozenset(title for title in stray if _is_title(title, shape[1]))
            return Detected(shape[0], preamble, titles)
        elif spreadsheet.is_comment(line):
            has_hash_rows |= shape is not None and shape[0] is registry.TSV
        elif line.startswith(b">") and not stray:
            return Detected(registry.FASTA, [])
        elif line.startswith(b"+") and stray and stray[0].startswith(b"@"):
            has_moves = any(map(_is_fastq_header_with_moves, islice(lines, _FASTQ_LINES_SEARCHED)))
            return Detected(registry.MOVE_FASTQ if has_moves else registry.FASTQ, [])
        else:
            stray.append(line)
        preamble.append(line)
        size += len(line) + 64
        if len(stray) > _MAX_STRAY_LINES or (size > _MAX_PREAMBLE and not has_sam_header):
            return Detected(registry.UNKNOWN, [])
    if has_sam_header:
        return Detected(registry.SAM, preamble, titles)
    if stray:
        return Detected(registry.UNKNOWN, [])
    return Detected(registry.TSV if has_hash_rows else registry.EMPTY, preamble)
