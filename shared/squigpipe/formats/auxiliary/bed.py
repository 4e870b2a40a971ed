"""Reading BED files, including ones that were saved from a spreadsheet."""

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import auxiliary_file_error
from squigpipe.base.names import printable, to_text
from squigpipe.base.report import Report
from squigpipe.formats import spreadsheet
from squigpipe.streams.text import auxiliary_file_lines
from squigpipe.values.regions import Interval

if TYPE_CHECKING:
    from squigpipe.values.targets import KnownSites

_USED_COLUMN_COUNT = 6  # BED is read up to its sixth column, the strand
# Matches the track and browser lines of genome browsers. If a number follows, the word is a contig.
_TRACK_OR_BROWSER_LINE = re.compile(rb"(?:track|browser)\s(?!\s*\d)")
# Matches a contig field that is really several columns, left by splitting at the wrong delimiter.
_CONTIG_WITH_EXTRA_COLUMNS = re.compile(rb"\s|[,;].*[,;].*[,;]")
# Matches a number with spaces as thousands separators.
_NUMBER_WITH_SPACES = re.compile(rb"\d{1,3}(?: \d{3})+")


class BedRow(NamedTuple):
    """One interval of a BED file."""

    interval: Interval
    strand: str | None


def _pad_fields(fields: list[bytes]) -> list[bytes]:
    return fields + [b""] * (_USED_COLUMN_COUNT - len(fields))


def _starts_with_interval(fields: list[bytes]) -> bool:
    """True if the fields start with a contig and two numbers."""
    # Splitting a line at the commas of its RGB colour (255,0,0) also puts numbers in columns 2 and
    # 3. That wrong split is recognised by its first field, which holds several real columns.
    return not _CONTIG_WITH_EXTRA_COLUMNS.search(fields[0]) and all(
        map(spreadsheet.is_number, fields[1:3])
    )


def _split_at_first_delimiter(line: bytes) -> list[bytes]:
    """Split an invalid line at its first delimiter, so that the error can name the bad field."""
    first = re.search(rb"[\t ,;]", line)
    return _pad_fields(spreadsheet.split(line, first[0] if first else spreadsheet.TAB))


def _interval_fields(line: bytes) -> list[bytes] | None:
    """Return the fields of a line that holds an interval, and None for any other line.

    BED separates fields by any run of spaces and tabs, a spreadsheet uses one delimiter, and a name
    may contain any of these. So the line is split at each delimiter in turn. Of the splits that put
    numbers in columns 2 and 3, the one with the shortest contig name is chosen. In a tie, one that
    has a strand in column 6 is chosen.
    """
    splits = [
        _pad_fields(spreadsheet.split(line, delimiter))
        for delimiter in spreadsheet.DELIMITERS
        if delimiter in line or delimiter == spreadsheet.SPACE
    ]
    if all(map(_NUMBER_WITH_SPACES.fullmatch, splits[0][1:3])):
        # "1 200" is more likely one number than two. Keep it as one field, so that `read_bed`
        # reports the space as a thousands separator.
        return splits[0]
    fitting = filter(_starts_with_interval, splits)
    return min(
        fitting,
        key=lambda fields: (len(fields[0]), fields[5] not in (b"+", b"-", b".")),
        default=None,
    )


def _is_header(fields: list[bytes]) -> bool:
    start, end = map(spreadsheet.normalised_column_name, fields[1:3])
    return start.endswith("start") and end.endswith(("end", "stop"))


def read_bed(path: str, report: Report) -> Iterator[BedRow]:
    """Yield each interval of a BED file. Report any skipped line that might have been data."""
    has_rows = False
    title = b""
    for number, line in enumerate(auxiliary_file_lines(path), 1):
        if spreadsheet.is_blank(line) or _TRACK_OR_BROWSER_LINE.match(line):
            continue
        interval_fields = _interval_fields(line)
        # A line such as `"#1",5,9` is not a comment: it is an interval whose quoted contig name
        # starts with #.
        is_quoted_contig = bool(interval_fields) and line.startswith(b'"')
        if spreadsheet.is_comment(line) and not is_quoted_contig:
            if _interval_fields(line.lstrip(b"# ")):
                spreadsheet.note_ignored_line(
                    report, codes.AUXILIARY_COMMENTED_ROW, path, number, line
                )
            continue
        words = _pad_fields(spreadsheet.split_at_detected_delimiter(line))
        # Before the first interval, a line without numbers in columns 2 and 3 is free text or a row
        # of column names.
        if not (interval_fields or has_rows or any(map(spreadsheet.is_number, words[1:3]))):
            title = title or line
            if not _is_header(words):
                spreadsheet.note_ignored_line(report, codes.AUXILIARY_TITLE, path, number, line)
            continue
        has_rows = True
        fields = interval_fields or _split_at_first_delimiter(line)
        start = spreadsheet.parse_auxiliary_file_integer(fields[1], "BED's start", path, number)
        stop = spreadsheet.parse_auxiliary_file_integer(fields[2], "BED's end", path, number)
        if stop < start:
            raise auxiliary_file_error(
                path, "the interval ends before it starts", number, found=line
            )
        if stop == start:
            spreadsheet.note_ignored_line(report, codes.EMPTY_INTERVAL, path, number, line)
        yield BedRow((to_text(fields[0]), start, stop), {b"+": "+", b"-": "-"}.get(fields[5]))
    if title and not has_rows:
        raise auxiliary_file_error(path, "expected BED: contig, start and end", found=title)


def read_known_sites(paths: Iterable[str], report: Report) -> "KnownSites":
    """Read BED files of known sites. Every interval must be a single base with a strand."""
    from squigpipe.values.targets import KnownSites, Site  # imported late, as it loads NumPy

    sites = []
    for path in paths:
        rows = list(read_bed(path, report))
        for (contig, start, stop), strand in rows:
            location = f"{printable(contig)} {start} {stop}"
            if stop - start != 1:
                hint = "give each modified base a line, whose end is its start plus 1"
                raise auxiliary_file_error(path, f"{location} is not one base", hint=hint)
            if not strand:
                hint = "put + or - in the sixth column"
                raise auxiliary_file_error(path, f"{location} has no strand", hint=hint)
            sites.append(Site(contig, strand, start))
        if not rows:
            raise auxiliary_file_error(path, "it names no site")
    return KnownSites(sites)
