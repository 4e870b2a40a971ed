"""Listing findings. They come from the readers' own checks, which here stop nothing."""

from collections.abc import Callable
from typing import Any, NamedTuple

from squigpipe.base import codes
from squigpipe.base.codes import Code, Severity
from squigpipe.base.errors import Finding, Location, RecordError, Skipped, finding
from squigpipe.base.names import counted, printable, to_bytes
from squigpipe.base.report import Report
from squigpipe.formats.reader import Reader
from squigpipe.formats.sam.reader import SamReader
from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.split_reads import is_unplaced, record_name

_NOTHING_TO_CHECK = (codes.NO_MOVES, codes.NO_SS, codes.NO_UNCALLED4, codes.DUPLEX)
# The names of its sums in the tally.
_RECORDS, _UNTAGGED, _ERRORS, _WARNINGS = "record", "untagged", "error", "warning"


class SubreadClaim(NamedTuple):
    """The samples of its parent that a subread says are its own."""

    parent: str
    name: str
    start: int
    end: int
    location: Location


class Findings(Report):
    """A report that writes a line for every error and warning, and carries on."""

    def __init__(self, strict: bool = False) -> None:
        super().__init__()
        self._strict = strict
        self._pending: list[bytes | SubreadClaim] = []
        self._claims: DiskMap[SubreadClaim] = DiskMap()  # by parent
        self.further_check: Callable[[SignalAlignment], object] | None = None

    @property
    def kernel_errors(self) -> int:
        """How many of the findings in the tally make a record invalid."""
        sums = self.tally.sums
        return sums[_ERRORS] + sums[_WARNINGS] * self._strict

    def close(self) -> None:
        self._claims.close()

    def take_pending(self) -> list[bytes | SubreadClaim]:
        """What the checks have given since the last call, for `text_of` in the main process."""
        pending, self._pending = self._pending, []
        return pending

    def text_of(self, pending: list[bytes | SubreadClaim]) -> bytes:
        """The lines of findings. Claims are judged here, where all of them come in order."""
        return b"".join(x if isinstance(x, bytes) else self._judge(x) for x in pending)

    def _judge(self, claim: SubreadClaim) -> bytes:
        siblings = self._claims.get(claim.parent)
        if any(x[:4] == claim[:4] for x in siblings):  # another record of the same subread
            return b""
        self._claims.add(claim.parent, claim)
        for other in siblings:
            start, end = max(claim.start, other.start), min(claim.end, other.end)
            if other.name != claim.name and start < end:
                found = finding(
                    codes.SUBREADS_OVERLAP, other.name, claim.name, claim.parent, start, end
                )
                return self._line(found, claim.location)
        return b""

    def add(self, found: Finding, location: Location | None = None) -> None:
        self._pending.append(self._line(found, location or self.locate()))

    def _line(self, found: Finding, location: Location) -> bytes:
        """Count the finding, and word it."""
        file, place, read_id = location
        grade = _WARNINGS if found.code.severity is Severity.WARNING else _ERRORS
        self.tally.sums[grade] += 1
        number = place.rpartition(" ")[2]
        where = printable(f"{file}:{number}" if number else file)
        columns = where, printable(read_id) or ".", grade, found.code.name, found.message
        return to_bytes("\t".join(columns) + "\n")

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
        self.add_message(str(error))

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
        reader.check_wanted(record)
        present = [decoder for decoder in reader.decoders.values() if decoder.is_in(record)]
        if not present or reader.choices.use != "auto":
            present = [reader.decoder_for(record)]
        for decoder in present:
            self._try(decoder.decode_any, record)

    def count_fast(self, alignments: list[SignalAlignment]) -> tuple[()]:
        """Take records that have passed every check by being plain."""
        self.tally.sums[_RECORDS] += len(alignments)
        return ()

    def _try(self, decode: Callable[[Any], SignalAlignment], item: Any) -> None:
        try:
            alignment = decode(item)
            self._add_claim(alignment)
            if self.further_check:
                self.further_check(alignment)
        except Skipped as skipped:
            self.tally.sums[_UNTAGGED] += skipped.code in _NOTHING_TO_CHECK
            self.skip(skipped.code)
            if skipped.code is codes.SIGNAL_MISSING:
                self.add(finding(codes.SIGNAL_MISSING))
        except RecordError as error:
            self.reject(error)

    def _add_claim(self, alignment: SignalAlignment) -> None:
        if not alignment.tags:
            return
        name = record_name(alignment)
        if alignment.signal_id != name and not is_unplaced(alignment):
            samples = alignment.signal_start, alignment.signal_end
            self._pending.append(SubreadClaim(alignment.signal_id, name, *samples, self.locate()))

    def progress(self) -> tuple[int, int]:
        """How many records so far had something to check, and how many had nothing."""
        sums = self.tally.sums
        return sums[_RECORDS] - sums[_UNTAGGED], sums[_UNTAGGED]

    def end_file(self, name: str, progress_before: tuple[int, int]) -> None:
        """Warn about a file that had records, but nothing to check in any of them."""
        checked, untagged = self.progress()
        if checked == progress_before[0] and untagged > progress_before[1]:
            self.add(finding(codes.NOTHING_TO_CHECK), Location(name))

    def summary_line(self, skipped: str = "") -> str:
        sums = self.tally.sums
        totals = ", ".join(counted(sums[noun], noun) for noun in (_RECORDS, _ERRORS, _WARNINGS))
        untagged = [f"{sums[_UNTAGGED]} without mv or ss"] if sums[_UNTAGGED] else []
        notes = [
            self.describe(code, count)
            for code, count in self.tally.counts.items()
            if code.severity is Severity.NOTE or code is codes.LOW_MAPQ
        ]
        return "; ".join((totals, *untagged, *notes, *map(str, self.tally.messages)))
