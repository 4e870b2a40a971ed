"""What every reader offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from squigpipe.base.errors import Location
from squigpipe.base.names import to_text
from squigpipe.base.report import Report
from squigpipe.formats import spreadsheet
from squigpipe.formats.input_file import Source
from squigpipe.values.alignment import SignalAlignment

Item = TypeVar("Item")


class Reader(ABC, Generic[Item]):
    """Cutting input into items is apart from decoding them, so that one bad item ends nothing."""

    unit = "line"

    def __init__(self, source: Source, report: Report) -> None:
        self.source, self.report = source, report
        self.number = 0  # of the current line or record
        # Takes the lines that belong to no record, for a filter that passes its input on.
        self.on_other_line: Callable[[bytes], object] | None = None

    @abstractmethod
    def items(self) -> Iterator[Item]: ...

    @abstractmethod
    def decode(self, item: Item) -> SignalAlignment:
        """Raises RecordError or Skipped where there is no alignment to give."""

    @abstractmethod
    def read_id(self) -> str:
        """Of the current item, as far as it can be told."""

    @abstractmethod
    def original(self, item: Item) -> bytes | None:
        """The item as it was read; None if it shares its text with the next item."""

    def location(self) -> Location:
        return Location(self.source.name, f"{self.unit} {self.number}", self.read_id()[:260])

    def file_location(self) -> Location:
        """For a fault of the stream, which belongs to no record."""
        place = f"after {self.unit} {self.number}" if self.number else ""
        return Location(self.source.name, place)

    def lacks_newline(self) -> bool:
        return self.source.text.lacks_newline

    def is_filler(self, line: bytes) -> bool:
        """Is it blank, a comment or a title? Ask only about lines that are no record."""
        if line in self.source.titles:
            self.report.note("title-line")
            return True
        return spreadsheet.is_blank(line) or spreadsheet.is_comment(line)

    def pass_on(self, line: bytes) -> None:
        if self.on_other_line:
            self.on_other_line(line + b"\n")


def first_field(line: bytes) -> str:
    return to_text(line[:260].partition(b"\t")[0].partition(b" ")[0])
