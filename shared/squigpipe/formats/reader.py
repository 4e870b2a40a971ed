"""What every reader offers: it cuts its input into items, and decodes each item on its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from squigpipe.base import codes
from squigpipe.base.codes import Code
from squigpipe.base.errors import Location, RecordError
from squigpipe.base.names import to_text
from squigpipe.base.report import Report
from squigpipe.formats import detect, spreadsheet
from squigpipe.formats.input_file import InputFile
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import ReadChoices

# One record before it is decoded: a line, a BAM record, or a read's rows. Items go to workers,
# so they must pickle, and not depend on each other.
Item = TypeVar("Item")


class Batch(Generic[Item]):
    """Consecutive items, with their place in the file and the reader that decodes them."""

    __slots__ = ("is_unfinished", "items", "numbers", "reader")

    def __init__(
        self,
        reader: "Reader[Item]",
        items: list[Item],
        numbers: Sequence[int],
        is_unfinished: bool = False,
    ) -> None:
        self.reader, self.items = reader, items
        self.numbers = numbers  # of each item's line or record
        self.is_unfinished = is_unfinished  # its one item is a last line that has no newline

    def part(self, start: int, stop: int | None = None) -> "Batch[Item]":
        items, numbers = self.items[start:stop], self.numbers[start:stop]
        return Batch(self.reader, items, numbers, self.is_unfinished)

    def location(self, index: int) -> Location:
        return self.reader.location(self.items[index], self.numbers[index])


class FastBatch(NamedTuple):
    """For each item of a batch, what `decode` would give if that is plain, and else None.

    A plain alignment is in read space, on the plus strand, without tags or mapping quality.
    """

    alignments: list[SignalAlignment | None]
    note: Code | None = None  # the one thing that `decode` would report about each


class Reader(ABC, Generic[Item]):
    """Reads one file. Cutting and decoding are apart, so one bad item does not end the file."""

    unit = "line"

    def __init__(self, file: InputFile, report: Report, choices: ReadChoices) -> None:
        self.file, self.report, self.choices = file, report, choices
        self.count = 0  # of the lines or records cut so far
        # Takes the lines that belong to no record, for a filter that passes its input on.
        self.on_other_line: Callable[[bytes], object] | None = None

    def batches(self) -> Iterator[Batch[Item]]:
        """The items, as many at a time as have arrived."""
        try:
            yield from self._cut()
        except RecordError as error:
            raise error.at(self.stream_location()) from None

    @abstractmethod
    def _cut(self) -> Iterator[Batch[Item]]: ...

    @abstractmethod
    def decode(self, item: Item) -> SignalAlignment:
        """Raises RecordError or Skipped where there is no alignment to give."""

    def decode_fast(self, batch: Batch[Item]) -> "FastBatch | None":
        """A short cut for a whole batch, if the format and the user's choices allow one."""
        return None

    @abstractmethod
    def read_id(self, item: Item) -> str:
        """The item's read, as far as that can be told even from a malformed item."""

    @abstractmethod
    def original(self, item: Item) -> bytes | None:
        """The item as it was read; None if it shares its text with the next item."""

    def location(self, item: Item, number: int) -> Location:
        return Location(self.file.name, f"{self.unit} {number}", self.read_id(item)[:260])

    def stream_location(self) -> Location:
        """Where reading has got to, for a fault that belongs to no record."""
        return Location(self.file.name, f"after {self.unit} {self.count}" if self.count else "")

    def is_filler(self, line: bytes) -> bool:
        """Is it blank, a comment or a title? Ask only about lines that are no record."""
        if line in self.file.titles:
            self.report.tally.count(codes.TITLE_LINE)
            return True
        return spreadsheet.is_blank(line) or spreadsheet.is_comment(line)

    def pass_on(self, line: bytes) -> None:
        """Hand a line that is no record to the filter that wants such lines, if there is one."""
        if self.on_other_line:
            self.on_other_line(line + b"\n")


class LineReader(Reader[bytes]):
    """A reader of a format that has one record on each line."""

    def cut_lines(
        self, blocks: Iterator[list[bytes]], unusual_start: frozenset[int]
    ) -> Iterator[tuple[list[bytes], range]]:
        """Runs of records, each with its lines' numbers.

        A line that might be something else goes to `take_other_line`, once every line before it
        has been given out.
        """
        longest_title = max(map(len, self.file.titles), default=0)
        for lines in blocks:
            start = 0
            unusual = [
                index
                for index, line in enumerate(lines)
                if len(line) <= longest_title or line[0] in unusual_start
            ]
            for index in (*unusual, len(lines)):
                if start < index:
                    yield lines[start:index], range(self.count + 1, self.count + 1 + index - start)
                    self.count += index - start
                start = index
                if index < len(lines) and self.take_other_line(lines[index]):
                    self.count += 1
                    start += 1

    def take_other_line(self, line: bytes) -> bool:
        """Deal with a line that is no record; False if it is one after all."""
        # A read's name may start with #.
        shape = detect.record_shape(line) if line.startswith(b"#") else None
        if shape == (self.file.format, spreadsheet.TAB, 0) or not self.is_filler(line):
            return False
        self.pass_on(line)
        return True

    def read_id(self, item: bytes) -> str:
        return to_text(item[:260].partition(b"\t")[0].partition(b" ")[0])
