"""The base classes of readers, which cut their input into records and decode each on its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from squigpipe.base import codes
from squigpipe.base.codes import Code
from squigpipe.base.errors import Location, RecordError, record_error
from squigpipe.base.names import to_text
from squigpipe.base.report import Report
from squigpipe.formats import detect, spreadsheet
from squigpipe.formats.input_file import InputFile
from squigpipe.values.alignment import COORDINATE_SPACE_TAG, SignalAlignment, Tags
from squigpipe.values.choices import InputOptions
from squigpipe.values.refinement import REFINEMENT_TAG_TYPES
from squigpipe.values.split_reads import SUBREAD_NAME_TAG

# An item is one record before it is decoded: a line, a BAM record, or a read's rows. Items are sent
# to worker processes, so they must be picklable and independent of each other.
Item = TypeVar("Item")

# The tags of PAF and TSV whose values we use. Other tags are only copied, so they may be repeated.
_INTERPRETED_TAGS = frozenset(
    ("pi", "sp", SUBREAD_NAME_TAG[:2], COORDINATE_SPACE_TAG[:2], *REFINEMENT_TAG_TYPES)
)


class Batch(Generic[Item]):
    """Consecutive undecoded records, with their line or record numbers and their reader."""

    __slots__ = ("is_unfinished", "items", "numbers", "reader")

    def __init__(
        self,
        reader: "Reader[Item]",
        items: list[Item],
        numbers: Sequence[int],
        is_unfinished: bool = False,
    ) -> None:
        self.reader = reader
        self.items = items
        self.numbers = numbers  # each record's line number or record number in the file
        # True if the only record here is the file's last line, and that line has no newline.
        self.is_unfinished = is_unfinished

    def part(self, start: int, stop: int | None = None) -> "Batch[Item]":
        items = self.items[start:stop]
        numbers = self.numbers[start:stop]
        return Batch(self.reader, items, numbers, self.is_unfinished)

    def location(self, index: int) -> Location:
        return self.reader.location(self.items[index], self.numbers[index])


class BulkDecodedBatch(NamedTuple):
    """The alignments that Cython decoded in bulk, with None for each record it did not decode.

    This fast path takes only alignments of signal to the read's own bases, on the plus strand, and
    without tags or mapping quality. Its results equal those of `Reader.decode`.
    """

    alignments: list[SignalAlignment | None]
    note: Code | None = None  # a warning or note to count once for each decoded alignment


class Reader(ABC, Generic[Item]):
    """Reads the alignments of one file.

    Cutting the file into records is separate from decoding them, so reading can go on after a bad
    record.
    """

    unit = "line"  # what error messages count: "line" or "record"

    def __init__(self, file: InputFile, report: Report, choices: InputOptions) -> None:
        self.file, self.report, self.choices = file, report, choices
        self.count = 0  # how many lines or records have been read so far
        # A command that copies its input to its output sets this callback to receive comments and
        # other lines that are not records.
        self.on_other_line: Callable[[bytes], object] | None = None

    def batches(self) -> Iterator[Batch[Item]]:
        """Yield the undecoded records in batches. Each holds all records available so far."""
        try:
            yield from self._read_batches()
        except RecordError as error:
            raise error.at(self.stream_location()) from None

    @abstractmethod
    def _read_batches(self) -> Iterator[Batch[Item]]: ...

    @abstractmethod
    def decode(self, item: Item) -> SignalAlignment:
        """Decode one record. Raise RecordError if it is invalid, Skipped if it has no alignment."""

    def decode_fast(self, batch: Batch[Item]) -> "BulkDecodedBatch | None":
        """Decode many records at once in Cython. Return None if the format or options forbid it."""
        return None

    @abstractmethod
    def read_id(self, item: Item) -> str:
        """Return an undecoded record's read name, or a best guess if the record is malformed."""

    @abstractmethod
    def original(self, item: Item) -> bytes | None:
        """Return a record's text as it was read.

        Return None if that text will be returned as part of the next record's text.
        """

    def location(self, item: Item, number: int) -> Location:
        return Location(self.file.name, f"{self.unit} {number}", self.read_id(item)[:260])

    def stream_location(self) -> Location:
        """Return how far the file has been read, for an error that belongs to no record."""
        return Location(self.file.name, f"after {self.unit} {self.count}" if self.count else "")

    def is_blank_comment_or_title(self, line: bytes) -> bool:
        """True if the line is blank, a comment, or free text above the first record.

        The caller must already have ruled out that the line is a valid record.
        """
        if line in self.file.titles:
            self.report.tally.count(codes.TITLE_LINE)
            return True
        return spreadsheet.is_blank(line) or spreadsheet.is_comment(line)

    def forward_non_record_line(self, line: bytes) -> None:
        """Give a line that is not a record to `on_other_line`, if that callback is set."""
        if self.on_other_line:
            self.on_other_line(line + b"\n")


class LineReader(Reader[bytes]):
    """A reader of a format that has one record on each line."""

    def batch_record_lines(
        self, blocks: Iterator[list[bytes]], non_record_first_bytes: frozenset[int]
    ) -> Iterator[tuple[list[bytes], range]]:
        """Yield lists of consecutive record lines, each with its line numbers.

        A line that might be something else, such as a comment, goes to `consume_if_not_record`.
        That happens only after all the lines before it have been yielded.
        """
        longest_title = max(map(len, self.file.titles), default=0)
        for lines in blocks:
            start = 0
            unusual = [
                index
                for index, line in enumerate(lines)
                if len(line) <= longest_title or line[0] in non_record_first_bytes
            ]
            for index in (*unusual, len(lines)):
                if start < index:
                    yield lines[start:index], range(self.count + 1, self.count + 1 + index - start)
                    self.count += index - start
                start = index
                if index < len(lines) and self.consume_if_not_record(lines[index]):
                    self.count += 1
                    start += 1

    def consume_if_not_record(self, line: bytes) -> bool:
        """Consume a blank line, comment or free text and return True. Return False for a record."""
        # A read name may start with #, so such a line is a comment only if it is no valid record.
        shape = detect.detect_record_format(line) if line.startswith(b"#") else None
        if shape == (self.file.format, spreadsheet.TAB, 0) or not self.is_blank_comment_or_title(
            line
        ):
            return False
        self.forward_non_record_line(line)
        return True

    def read_id(self, item: bytes) -> str:
        return to_text(item[:260].partition(b"\t")[0].partition(b" ")[0])


def check_no_conflicting_tags(tags: Tags) -> None:
    """Raise if a PAF or TSV record has two different values for a tag that we interpret."""
    first_by_name: dict[str, str] = {}
    for tag in tags:
        name = tag[:2]
        if first_by_name.setdefault(name, tag) != tag and name in _INTERPRETED_TAGS:
            raise record_error(codes.REPEATED_TAG, name)
