"""BED files."""

import re
from collections.abc import Iterator

from squigpipe.base.errors import RecordError, side_file_fault
from squigpipe.base.names import to_text
from squigpipe.formats import spreadsheet
from squigpipe.streams.text import side_file_lines
from squigpipe.values.regions import Interval


def read_bed(path: str) -> Iterator[Interval]:
    is_first, has_text = True, False
    for number, line in enumerate(side_file_lines(path), 1):
        if spreadsheet.is_blank(line) or re.match(rb"#|(?:track|browser)\s", line):
            continue
        fields = [*spreadsheet.split_any(line), b"", b""]
        # A title or the columns' names have no number where a BED line has two.
        if is_first and not any(map(spreadsheet.is_number, fields[1:3])):
            has_text = True
            continue
        is_first = False
        try:
            start, stop = (spreadsheet.whole_number(field, "BED") for field in fields[1:3])
        except RecordError:
            raise side_file_fault(path, "expected BED: contig, start and end", number) from None
        if stop < start:
            raise side_file_fault(path, "the interval ends before it starts", number)
        yield to_text(fields[0]), start, stop
    if is_first and has_text:
        raise side_file_fault(path, "expected BED: contig, start and end")
