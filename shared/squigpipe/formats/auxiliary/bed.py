"""BED files."""

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import auxiliary_error
from squigpipe.base.names import printable, to_text
from squigpipe.base.report import Report
from squigpipe.formats import spreadsheet
from squigpipe.formats.auxiliary.ignored import note_ignored
from squigpipe.streams.text import auxiliary_lines
from squigpipe.values.regions import Interval

if TYPE_CHECKING:
    from squigpipe.values.targets import KnownSites

_COLUMNS = 6  # up to the strand
# A contig may be named track or browser too; then a number follows.
_FOR_BROWSERS = re.compile(rb"(?:track|browser)\s(?!\s*\d)")
_SEVERAL_FIELDS = re.compile(rb"\s|[,;].*[,;].*[,;]")
_DIGIT_GROUPS = re.compile(rb"\d{1,3}(?: \d{3})+")


class BedRow(NamedTuple):
    """One interval of a BED file."""

    interval: Interval
    strand: str | None


def _padded(fields: list[bytes]) -> list[bytes]:
    return fields + [b""] * (_COLUMNS - len(fields))


def _is_interval(fields: list[bytes]) -> bool:
    # The commas of a colour put numbers in columns 2 and 3 too, with all the rest as the contig.
    return not _SEVERAL_FIELDS.search(fields[0]) and all(map(spreadsheet.is_number, fields[1:3]))


def _at_first_delimiter(line: bytes) -> list[bytes]:
    """Return the fields of a line that is no interval, for the error to name the bad one."""
    first = re.search(rb"[\t ,;]", line)
    return _padded(spreadsheet.split(line, first[0] if first else spreadsheet.TAB))


def _interval_fields(line: bytes) -> list[bytes] | None:
    """Return the fields of a line that holds an interval, and None for any other.

    BED's fields are separated by any run of spaces and tabs, and a spreadsheet's by one delimiter.
    A name may hold any of those. So the delimiter is the first that puts numbers in columns 2
    and 3. Tabs and blanks can tie, and then the one that finds a strand is right.
    """
    splits = [
        _padded(spreadsheet.split(line, delimiter))
        for delimiter in spreadsheet.DELIMITERS
        if delimiter in line or delimiter == spreadsheet.SPACE
    ]
    if all(map(_DIGIT_GROUPS.fullmatch, splits[0][1:3])):
        return splits[0]  # which is refused, since 1 200 is more likely one number than two
    fitting = filter(_is_interval, splits)
    return min(fitting, key=lambda x: (len(x[0]), x[5] not in (b"+", b"-", b".")), default=None)


def _is_header(fields: list[bytes]) -> bool:
    start, end = map(spreadsheet.column_name, fields[1:3])
    return start.endswith("start") and end.endswith(("end", "stop"))


def read_bed(path: str, report: Report) -> Iterator[BedRow]:
    """Yield each interval. The report learns of every line that could be data and is not used."""
    has_rows = False
    title = b""
    for number, line in enumerate(auxiliary_lines(path), 1):
        if spreadsheet.is_blank(line) or _FOR_BROWSERS.match(line):
            continue
        found = _interval_fields(line)
        if spreadsheet.is_comment(line):
            if _interval_fields(line.lstrip(b"# ")):
                note_ignored(report, codes.AUXILIARY_COMMENTED_ROW, path, number, line)
            continue
        words = _padded(spreadsheet.split_any(line))
        # A title or the columns' names have no number where a BED line has two.
        if not (found or has_rows or any(map(spreadsheet.is_number, words[1:3]))):
            title = title or line
            if not _is_header(words):
                note_ignored(report, codes.AUXILIARY_TITLE, path, number, line)
            continue
        has_rows = True
        fields = found or _at_first_delimiter(line)
        start = spreadsheet.auxiliary_number(fields[1], "BED's start", path, number)
        stop = spreadsheet.auxiliary_number(fields[2], "BED's end", path, number)
        if stop < start:
            raise auxiliary_error(path, "the interval ends before it starts", number, found=line)
        if stop == start:
            note_ignored(report, codes.EMPTY_INTERVAL, path, number, line)
        yield BedRow((to_text(fields[0]), start, stop), {b"+": "+", b"-": "-"}.get(fields[5]))
    if title and not has_rows:
        raise auxiliary_error(path, "expected BED: contig, start and end", found=title)


def read_sites(paths: Iterable[str], report: Report) -> "KnownSites":
    """The single bases that these files name, each with its strand."""
    from squigpipe.values.targets import KnownSites, Site  # which needs numpy

    sites = []
    for path in paths:
        found = list(read_bed(path, report))
        for (contig, start, stop), strand in found:
            place = f"{printable(contig)} {start} {stop}"
            if stop - start != 1:
                hint = "give each modified base a line, whose end is its start plus 1"
                raise auxiliary_error(path, f"{place} is not one base", hint=hint)
            if not strand:
                hint = "put + or - in the sixth column"
                raise auxiliary_error(path, f"{place} has no strand", hint=hint)
            sites.append(Site(contig, strand, start))
        if not found:
            raise auxiliary_error(path, "it names no site")
    return KnownSites(sites)
