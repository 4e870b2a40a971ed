"""What a run does about findings: count them, or stop."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from squigpipe.base.codes import CODES, Level
from squigpipe.base.errors import Location, RecordError, Skipped, fault, finding, printable

if TYPE_CHECKING:
    from squigpipe.formats.reader import Reader

Item = TypeVar("Item")
Result = TypeVar("Result")

_NAMED_READS = 5
_ABOUT_LINES = ("title-line", "commented-row", "unused-source")


class Report:
    def __init__(self, skip_invalid: bool = False) -> None:
        self.skip_invalid = skip_invalid
        self.converted = 0
        self.left_out = 0  # at the user's request, which needs no mention
        self.counts: Counter[str] = Counter()
        self.remarks: list[str] = []
        self.reader: Reader[Any] | None = None
        self._missing_reads: list[str] = []

    def each(
        self, reader: Reader[Item], step: Callable[[Item], Result]
    ) -> Generator[Result, None, None]:
        """Apply `step` to every record of `reader`, and yield what it makes of the sound ones."""
        self.reader = reader
        try:
            for item in reader.items():
                try:
                    try:
                        result = step(item)
                    except Skipped as skipped:
                        self.skip(skipped.code)
                        continue
                except RecordError as error:
                    self.reject(error)
                else:
                    self.converted += 1
                    yield result
        except RecordError as error:
            raise error.at(reader.file_location()) from None

    def apply(self, reader: Reader[Item], step: Callable[[Item], object]) -> None:
        """`each`, for a step whose results nobody needs."""
        deque(self.each(reader, step), maxlen=0)

    @contextmanager
    def deferred(self, location: Location) -> Iterator[None]:
        """Finish a record that `each` has already counted, such as one held for a batch."""
        try:
            yield
        except Skipped as skipped:
            self.converted -= 1
            self.skip(skipped.code, location)
        except RecordError as error:
            self.converted -= 1
            self.reject(error, location)

    def location(self) -> Location:
        return self.reader.location() if self.reader else Location()

    def note(self, code: str, *values: object) -> None:
        """Count a warning or an assumption about the current record."""
        if code not in self.counts and self.converted and self._may_be_cut(code):
            raise self._cut(finding(code, *values).message)
        self.counts[code] += 1

    def skip(self, code: str, location: Location | None = None) -> None:
        if not code:
            self.left_out += 1
            return
        self.note(code)
        if code == "signal-missing" and len(self._missing_reads) <= _NAMED_READS:
            self._missing_reads.append(printable((location or self.location()).read_id))

    def reject(self, error: RecordError, location: Location | None = None) -> None:
        if location is None and self._may_be_cut(error.code):
            error = self._cut(error.findings[0].message)
        error.at(location or self.location())
        if error.fatal or not self.skip_invalid:
            raise error
        self.counts[error.code] += 1

    def _may_be_cut(self, code: str) -> bool:
        return CODES[code].by_cut and self.reader is not None and self.reader.lacks_newline()

    @staticmethod
    def _cut(symptom: str) -> RecordError:
        return fault("truncated", f"its last line has no newline and is incomplete ({symptom})")

    @property
    def nothing_converted(self) -> bool:
        """Were there records, none of which could be used?"""
        failed = any(CODES[code].level in (Level.SKIP, Level.ERROR) for code in self.counts)
        return failed and not self.converted and not self.left_out

    def summary(self, skipped: str = "skipped") -> str:
        """Every skip and assumption, counted by reason; empty after a clean run."""
        parts = []
        for code, count in self.counts.items():
            entry = CODES[code]
            reason = entry.cause
            if code == "signal-missing":
                more = ", ..." if count > _NAMED_READS else ""
                reason += f": {', '.join(self._missing_reads[:_NAMED_READS])}{more}"
            if entry.cure and (entry.level is Level.NOTE or self.nothing_converted):
                reason += f" ({entry.cure})"
            parts.append(_counted(code, count, skipped) + reason)
        return "; ".join(parts + self.remarks)


def _counted(code: str, count: int, skipped: str) -> str:
    level = CODES[code].level
    things = f"{'line' if code in _ABOUT_LINES else 'record'}{'s' * (count != 1)}"
    if level is Level.ERROR:
        return f"{count} invalid {things} skipped ({code}): "
    if level is Level.SKIP:
        return f"{count} {things} {skipped}: "
    return f"{'warning: ' * (level is Level.WARNING)}{count} {things}: "
