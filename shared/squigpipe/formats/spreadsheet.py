"""Parsing lines and numbers as R, pandas and spreadsheets write them.

The compiled readers take only clean tab-separated lines. Any other line comes to this module.
"""

import re

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, auxiliary_file_error, record_error
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.report import Report

TAB = b"\t"
SPACE = b" "
DELIMITERS = (TAB, b";", b",", SPACE)
# The spellings of a missing value, in lower case.
MISSING = frozenset((b".", b"", b"na", b"nan", b"-nan", b"n/a", b"#n/a", b"<na>", b"null", b"none"))

SAM_TAG_START_PATTERN = rb"[A-Za-z]\w:[AifZHB]:"
# A line that starts with one of these bytes may be a comment, blank or quoted, so it is checked.
MAYBE_NON_RECORD_FIRST_BYTES = frozenset(b'#" \t,;\x0c\x1a')

_QUOTED_FIELD_PATTERN = rb'"([^"]*(?:""[^"]*)*)"'
_NUMBER_PATTERN = rb"\+?(\d{1,40})(?:[.,](\d{0,40}))?(?:[eE]([-+]?\d{1,3}))?"
_MAX_LINE_EXCERPT_BYTES = 60  # how much of an ignored line a message quotes


def split(line: bytes, delimiter: bytes) -> list[bytes]:
    """Return the line's fields, without their quotes or the spaces around them."""
    if b'"' not in line:
        if delimiter == SPACE:
            return line.split()
        fields = line.split(delimiter)
        return [field.strip() for field in fields] if SPACE in line else fields
    if delimiter == SPACE:
        line = line.strip()
        field_pattern = re.compile(rb"(?:%b|(\S*))(\s+|\Z)" % _QUOTED_FIELD_PATTERN)
    else:
        field_pattern = re.compile(
            rb"(?: *%b *|([^%b]*))(%b|\Z)" % (_QUOTED_FIELD_PATTERN, delimiter, delimiter)
        )
    fields = []
    for match in field_pattern.finditer(line):
        fields.append(match[2].strip() if match[1] is None else match[1].replace(b'""', b'"'))
        if not match[3]:
            break
    return fields


def delimiters_of(line: bytes) -> list[bytes]:
    """Return the delimiters that occur in the line: a tab first, then in order of appearance."""
    text = line.strip()
    present = [mark for mark in DELIMITERS if mark in line]
    return sorted(
        present, key=lambda mark: -1 if mark == TAB else text.find(mark) % (len(text) + 1)
    )


def split_at_detected_delimiter(line: bytes) -> list[bytes]:
    """Split a line of a BED file or pore model at the first of `DELIMITERS` that it contains."""
    return trimmed(split(line, next((mark for mark in DELIMITERS if mark in line), TAB)))


def trimmed(fields: list[bytes]) -> list[bytes]:
    """Return the fields without the empty ones that trailing delimiters leave."""
    count = len(fields)
    while count and not fields[count - 1]:
        count -= 1
    return fields[:count]


def is_blank(line: bytes) -> bool:
    return not line.lstrip(b' \t,;"\x0c\x1a')


def is_comment(line: bytes) -> bool:
    return line[:40].lstrip(b' \t"').startswith(b"#")


def normalised_column_name(field: bytes) -> str:
    """Normalise a column's name: `Start Raw Idx` and `#start.raw.idx` give `start_raw_idx`."""
    return re.sub(r"[\s._-]+", "_", field.decode(errors="replace").lstrip("#").strip().lower())


def is_number(field: bytes) -> bool:
    return field.isdigit() or re.fullmatch(_NUMBER_PATTERN, field) is not None


def parse_whole_number(field: bytes, column: str) -> int:
    """Parse an integer written as `12`, `12.0` or `1e+05`. Raise if it may have been rounded."""
    if field.isdigit() and len(field) <= 15:
        return int(field)
    # Refuse thousands separators. A single point, as in 12.000, is taken for a decimal point.
    if groups := re.fullmatch(
        rb"[1-9]\d{0,2}(?:([,' _])\d{3}|(\.)\d{3}\.\d{3})(?:\D\d{3})*", field
    ):
        raise record_error(codes.DIGIT_GROUPS, column, field[:24], groups[1] or groups[2])
    match = re.fullmatch(_NUMBER_PATTERN, field)
    if not match:
        raise record_error(codes.BAD_NUMBER, column, field[:24])
    digits = match[1] + (match[2] or b"")
    power = int(match[3] or 0) - len(match[2] or b"")
    value, rest = divmod(int(digits) * 10 ** max(power, 0), 10 ** max(-power, 0))
    if rest or value > MAX_COORDINATE:
        raise record_error(codes.BAD_NUMBER, column, field[:24])
    # R writes an exponent only if that makes the number shorter, and the value is then exact
    # (1.2e+07). An exponent that saves no characters probably comes from printf's %g, which rounds
    # to six digits (1.23457e+06).
    if power > 0 and value >= 10**6 and len(digits) > 2 and len(field) >= len(str(value)):
        raise record_error(codes.ROUNDED_NUMBER, column, field)
    return int(value)


def parse_auxiliary_file_integer(field: bytes, what: str, path: str, line: int) -> int:
    """Parse an integer in an auxiliary file, such as a BED. A bad value fails the whole file."""
    try:
        return parse_whole_number(field, what)
    except RecordError as error:
        raise auxiliary_file_error(
            path, error.findings[0].message.partition(";")[0], line
        ) from None


def note_ignored_line(
    report: Report, code: codes.Code, path: str, number: int, line: bytes
) -> None:
    """Count an unused line of an auxiliary file, such as a BED, to be quoted when the run ends."""
    report.note(code, path, number, line[:_MAX_LINE_EXCERPT_BYTES].replace(b"\t", b" "))


def parse_optional_integer(field: bytes, column: str) -> int:
    """Parse an integer, or return -1 for a missing value."""
    return (
        -1
        if not field.isdigit() and field.lower() in MISSING
        else parse_whole_number(field, column)
    )


def rejoined_tags(fields: list[bytes], delimiter: bytes) -> bytes:
    """Return tab-separated SAM tags from the fields of a line that was split at `delimiter`.

    Splitting at commas also cuts up the numbers of `mv` and `ss`. So a field that does not start
    like a tag is joined to the tag before it.
    """
    return re.sub(rb"\t(?!%b)" % SAM_TAG_START_PATTERN, delimiter, TAB.join(fields))
