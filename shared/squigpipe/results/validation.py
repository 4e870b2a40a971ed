"""Listing findings. They come from the readers' own checks, which here stop nothing."""

from collections.abc import Callable
from typing import Any

from squigpipe.base import codes
from squigpipe.base.codes import Code, Severity
from squigpipe.base.errors import Finding, Location, RecordError, Skipped, finding
from squigpipe.base.names import counted, printable, to_bytes
from squigpipe.base.report import Report
from squigpipe.formats.reader import Reader
from squigpipe.formats.sam.reader import SamReader
from squigpipe.values.alignment import SignalAlignment

_NOTHING_TO_CHECK = (codes.NO_MOVES, codes.NO_SS, codes.DUPLEX)
# The names of its sums in the tally.
_RECORDS, _UNTAGGED, _ERRORS, _WARNINGS = "record", "untagged", "error", "warning"


class Findings(Report):
    """A report that writes a line for every error and warning, and carries on."""

    def __init__(self, strict: bool = False) -> None:
        super().__init__()
        self._strict = strict
        self._lines: list[bytes] = []
        self.further_check: Callable[[SignalAlignment], object] | None = None

    @property
    def faults(self) -> int:
        """How many of the findings in the tally make a record invalid."""
        sums = self.tally.sums
        return sums[_ERRORS] + sums[_WARNINGS] * self._strict

    def take_lines(self) -> bytes:
        """The lines written since the last call."""
        lines, self._lines = self._lines, []
        return b"".join(lines)

    def add(self, found: Finding, location: Location | None = None) -> None:
        file, place, read_id = location or self.locate()
        grade = _WARNINGS if found.code.severity is Severity.WARNING else _ERRORS
        self.tally.sums[grade] += 1
        number = place.rpartition(" ")[2]
        where = printable(f"{file}:{number}" if number else file)
        columns = where, printable(read_id) or ".", grade, found.code.name, found.message
        self._lines.append(to_bytes("\t".join(columns) + "\n"))

    def note(self, code: Code, *values: object) -> None:
        super().note(code, *values)
        if code.severity is Severity.WARNING:
            self.add(finding(code, *values))

    def reject(self, error: RecordError) -> None:
        if error.fatal:
            raise error.at(self.locate())
        for found in error.findings:
            self.add(found)
        if self._may_be_cut(error.findings[0].code):
            raise self._cut(error.code).at(self.locate())

    def add_broken_file(self, error: RecordError) -> None:
        """List the error that ended a file."""
        for found in error.findings:
            self.add(found, error.location)
        self.remark(str(error))

    def check(self, reader: Reader[Any], item: Any) -> None:
        """Check every alignment that the item holds; a SAM record has one for each tag family."""
        self.tally.sums[_RECORDS] += 1
        if not isinstance(reader, SamReader):
            self._try(reader.decode, item)
            return
        try:
            record = reader.record(item)
        except RecordError as error:
            self.reject(error)
            return
        present = [decoder for decoder in reader.decoders.values() if decoder.is_in(record)]
        for decoder in present or [reader.moves]:
            self._try(decoder.decode_any, record)

    def _try(self, decode: Callable[[Any], SignalAlignment], item: Any) -> None:
        try:
            alignment = decode(item)
            if self.further_check:
                self.further_check(alignment)
        except Skipped as skipped:
            self.tally.sums[_UNTAGGED] += skipped.code in _NOTHING_TO_CHECK
            self.skip(skipped.code)
            if skipped.code is codes.SIGNAL_MISSING:
                self.add(finding(codes.SIGNAL_MISSING))
        except RecordError as error:
            self.reject(error)

    def progress(self) -> tuple[int, int]:
        """How many records so far had something to check, and how many had nothing."""
        sums = self.tally.sums
        return sums[_RECORDS] - sums[_UNTAGGED], sums[_UNTAGGED]

    def end_file(self, name: str, progress_before: tuple[int, int]) -> None:
        """Warn about a file that had records, but nothing to check in any of them."""
        checked, untagged = self.progress()
        if checked == progress_before[0] and untagged > progress_before[1]:
            self.add(finding(codes.NOTHING_TO_CHECK), Location(name))

    def closing_line(self, skipped: str = "") -> str:
        sums = self.tally.sums
        totals = ", ".join(counted(sums[noun], noun) for noun in (_RECORDS, _ERRORS, _WARNINGS))
        untagged = [f"{sums[_UNTAGGED]} without mv or ss"] if sums[_UNTAGGED] else []
        return "; ".join((totals, *untagged, *self.tally.remarks))
