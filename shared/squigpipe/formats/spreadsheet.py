"""Lines and numbers as R, pandas and spreadsheets write them.

The compiled readers take only clean tab-separated lines, and hand any other to this module.
"""

import re

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, auxiliary_error, record_error
from squigpipe.base.limits import MAX_COORDINATE

TAB, SPACE = b"\t", b" "
DELIMITERS = (TAB, b";", b",", SPACE)
MISSING = frozenset((b".", b"", b"na", b"nan", b"-nan", b"n/a", b"#n/a", b"<na>", b"null", b"none"))

TAG_START = rb"[A-Za-z]\w:[AifZHB]:"
# No plain record starts with one of these bytes, so only such lines need a closer look.
UNUSUAL_START = frozenset(b'#" \t,;\x0c\x1a')

_QUOTED = rb'"([^"]*(?:""[^"]*)*)"'
_NUMBER = rb"\+?(\d{1,40})(?:[.,](\d{0,40}))?(?:[eE]([-+]?\d{1,3}))?"


def split(line: bytes, delimiter: bytes) -> list[bytes]:
    """Fields without their quotes or the spaces around them."""
    if b'"' not in line:
        if delimiter == SPACE:
            return line.split()
        fields = line.split(delimiter)
        return [field.strip() for field in fields] if SPACE in line else fields
    if delimiter == SPACE:
        line, field = line.strip(), re.compile(rb"(?:%b|(\S*))(\s+|\Z)" % _QUOTED)
    else:
        field = re.compile(rb"(?: *%b *|([^%b]*))(%b|\Z)" % (_QUOTED, delimiter, delimiter))
    fields = []
    for match in field.finditer(line):
        fields.append(match[2].strip() if match[1] is None else match[1].replace(b'""', b'"'))
        if not match[3]:
            break
    return fields


def delimiters_of(line: bytes) -> list[bytes]:
    """Those that the line holds, the likeliest first: a tab, then whichever comes earliest."""
    text = line.strip()
    found = [mark for mark in DELIMITERS if mark in line]
    return sorted(found, key=lambda mark: -1 if mark == TAB else text.find(mark) % (len(text) + 1))


def split_any(line: bytes) -> list[bytes]:
    """The fields of a side file's line, cut at the first kind of delimiter that it holds."""
    return trimmed(split(line, next((mark for mark in DELIMITERS if mark in line), TAB)))


def trimmed(fields: list[bytes]) -> list[bytes]:
    """Without the empty fields that trailing delimiters leave."""
    count = len(fields)
    while count and not fields[count - 1]:
        count -= 1
    return fields[:count]


def is_blank(line: bytes) -> bool:
    return not line.lstrip(b' \t,;"\x0c\x1a')


def is_comment(line: bytes) -> bool:
    return line[:40].lstrip(b' \t"').startswith(b"#")


def column_name(field: bytes) -> str:
    """`Start Raw Idx` and `#start.raw.idx` are both `start_raw_idx`."""
    return re.sub(r"[\s._-]+", "_", field.decode(errors="replace").lstrip("#").strip().lower())


def is_number(field: bytes) -> bool:
    return field.isdigit() or re.fullmatch(_NUMBER, field) is not None


def whole_number(field: bytes, column: str) -> int:
    """Read `12`, `12.0` or `1e+05`, exactly."""
    if field.isdigit() and len(field) <= 15:
        return int(field)
    # A lone point before three digits is taken for a decimal point, as pandas writes it.
    if groups := re.fullmatch(
        rb"[1-9]\d{0,2}(?:([,' _])\d{3}|(\.)\d{3}\.\d{3})(?:\D\d{3})*", field
    ):
        raise record_error(codes.DIGIT_GROUPS, column, field[:24], groups[1] or groups[2])
    match = re.fullmatch(_NUMBER, field)
    if not match:
        raise record_error(codes.BAD_NUMBER, column, field[:24])
    digits = match[1] + (match[2] or b"")
    power = int(match[3] or 0) - len(match[2] or b"")
    value, rest = divmod(int(digits) * 10 ** max(power, 0), 10 ** max(-power, 0))
    if rest or value > MAX_COORDINATE:
        raise record_error(codes.BAD_NUMBER, column, field[:24])
    # R writes 1.2e+07 because it is shorter and exact. %g writes 1.23457e+06, which is neither.
    if power > 0 and value >= 10**6 and len(digits) > 2 and len(field) >= len(str(value)):
        raise record_error(codes.ROUNDED_NUMBER, column, field)
    return int(value)


def auxiliary_number(field: bytes, what: str, path: str, line: int) -> int:
    """A whole number, where anything else spoils the file."""
    try:
        return whole_number(field, what)
    except RecordError as error:
        raise auxiliary_error(path, error.findings[0].message.partition(";")[0], line) from None


def optional_number(field: bytes, column: str) -> int:
    """A whole number, or -1 for a missing value."""
    return -1 if not field.isdigit() and field.lower() in MISSING else whole_number(field, column)


def rejoined_tags(fields: list[bytes], delimiter: bytes) -> bytes:
    """SAM-style tags, separated by tabs, from the fields that `delimiter` cut them into.

    A field that starts no tag is part of the tag before it, as the numbers of mv and ss are.
    """
    return re.sub(rb"\t(?!%b)" % TAG_START, delimiter, TAB.join(fields))
