"""Listing findings. They come from the readers' own checks, which here stop nothing."""

from collections.abc import Callable
from typing import Any

from squigpipe.base.codes import CODES, Level
from squigpipe.base.errors import Finding, Location, RecordError, Skipped, finding, printable
from squigpipe.base.names import to_bytes
from squigpipe.base.report import Report
from squigpipe.formats.reader import Reader
from squigpipe.formats.sam import ss_tags
from squigpipe.formats.sam.reader import SamReader
from squigpipe.values.alignment import SignalAlignment

_NOTHING_TO_CHECK = ("no-moves", "no-ss", "duplex")


class Findings(Report):
    def __init__(self, write: Callable[[bytes], object]) -> None:
        super().__init__()
        self._write = write
        self.records = self.untagged = self.errors = self.warnings = 0

    def add(self, found: Finding, location: Location | None = None) -> None:
        file, place, read_id = location or self.location()
        is_error = CODES[found.code].level is not Level.WARNING
        self.errors += is_error
        self.warnings += not is_error
        number = place.rpartition(" ")[2]
        columns = (
            printable(f"{file}:{number}" if number else file),
            printable(read_id) or ".",
            "error" if is_error else "warning",
            *found,
        )
        self._write(to_bytes("\t".join(columns) + "\n"))

    def note(self, code: str, *values: object) -> None:
        super().note(code, *values)
        if CODES[code].level is Level.WARNING:
            self.add(finding(code, *values))

    def reject(self, error: RecordError, location: Location | None = None) -> None:
        if error.fatal and location is None:
            raise error.at(self.location())
        for found in error.findings:
            self.add(found, location)
        if location is None and self._may_be_cut(error.code):
            raise self._cut(error.code).at(self.location())

    def check(
        self, reader: Reader[Any], item: Any, further: Callable[[SignalAlignment], object] | None
    ) -> None:
        """Check every alignment that the item holds; a SAM record can have two."""
        self.records += 1
        if not isinstance(reader, SamReader):
            self._try(reader.decode, item, further)
            return
        try:
            record = reader.record(item)
        except RecordError as error:
            self.reject(error)
            return
        if "mv" in record.tags or not ss_tags.has_ss(record):
            self._try(reader.moves.decode, record, further)
        if ss_tags.has_ss(record):
            self._try(
                lambda tagged: ss_tags.decode_tags(tagged, reader.header, self), record, further
            )

    def _try(
        self,
        decode: Callable[[Any], SignalAlignment],
        item: Any,
        further: Callable[[SignalAlignment], object] | None,
    ) -> None:
        try:
            alignment = decode(item)
            if further:
                further(alignment)
        except Skipped as skipped:
            self.untagged += skipped.code in _NOTHING_TO_CHECK
            self.note(skipped.code)
            if skipped.code == "signal-missing":
                self.add(finding(skipped.code))
        except RecordError as error:
            self.reject(error)

    def summary(self, skipped: str = "") -> str:
        counted = (self.records, "record"), (self.errors, "error"), (self.warnings, "warning")
        totals = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for count, noun in counted)
        untagged = [f"{self.untagged} without mv or ss"] if self.untagged else []
        return "; ".join((totals, *untagged, *self.remarks))
