"""What the decoder of every family of tags offers."""

from abc import ABC, abstractmethod
from typing import ClassVar

from squigpipe._core.scan_sam import Record
from squigpipe.base.report import Report
from squigpipe.formats.sam.header import Header
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import ReadChoices


class TagDecoder(ABC):
    """Turns one family of a record's tags, such as `mv` with `ts` and `ns`, into an alignment."""

    # The tags that it reads, each with its type as `TagFilter` takes it.
    tag_types: ClassVar[tuple[tuple[str, str], ...]]

    def __init__(self, header: Header, report: Report, choices: ReadChoices) -> None:
        self.header, self.report, self.choices = header, report, choices

    @staticmethod
    @abstractmethod
    def is_in(record: Record) -> bool:
        """Does the record have tags of this family, whether sound or not?"""

    @abstractmethod
    def decode(self, record: Record) -> SignalAlignment:
        """Raises RecordError or Skipped where there is no alignment to give."""

    def decode_any(self, record: Record) -> SignalAlignment:
        """Like `decode`, but also for a record that would only repeat another one's alignment."""
        return self.decode(record)
