"""BED files."""

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from squigpipe.base.errors import side_file_fault
from squigpipe.base.names import printable, to_text
from squigpipe.formats import spreadsheet
from squigpipe.streams.text import side_file_lines
from squigpipe.values.regions import Interval

if TYPE_CHECKING:
    from squigpipe.values.targets import KnownSites


def read_bed(path: str) -> Iterator[tuple[Interval, str | None]]:
    """Each interval, with its strand if the sixth column has one."""
    is_first, title = True, b""
    for number, line in enumerate(side_file_lines(path), 1):
        # A contig may be named track or browser too; then a number follows.
        if spreadsheet.is_blank(line) or re.match(rb"#|(?:track|browser)\s(?!\s*\d)", line):
            continue
        fields = [*spreadsheet.split_any(line), *[b""] * 5]
        # A title or the columns' names have no number where a BED line has two.
        if is_first and not any(map(spreadsheet.is_number, fields[1:3])):
            title = title or line
            continue
        is_first = False
        start = spreadsheet.number_in_side_file(fields[1], "BED's start", path, number)
        stop = spreadsheet.number_in_side_file(fields[2], "BED's end", path, number)
        if stop < start:
            raise side_file_fault(path, "the interval ends before it starts", number, found=line)
        yield (to_text(fields[0]), start, stop), {b"+": "+", b"-": "-"}.get(fields[5])
    if is_first and title:
        raise side_file_fault(path, "expected BED: contig, start and end", found=title)


def read_sites(paths: Iterable[str]) -> "KnownSites":
    """The single bases that these files name, each with its strand."""
    from squigpipe.values.targets import KnownSites, Site  # which needs numpy

    sites = []
    for path in paths:
        found = list(read_bed(path))
        for (contig, start, stop), strand in found:
            place = f"{printable(contig)} {start} {stop}"
            if stop - start != 1:
                cure = "give each modified base a line, whose end is its start plus 1"
                raise side_file_fault(path, f"{place} is not one base", cure=cure)
            if not strand:
                cure = "put + or - in the sixth column"
                raise side_file_fault(path, f"{place} has no strand", cure=cure)
            sites.append(Site(contig, strand, start))
        if not found:
            raise side_file_fault(path, "it names no site")
    return KnownSites(sites)
