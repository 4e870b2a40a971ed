"""The errors and warnings that ss-validate lists.

The file readers make their usual checks, but reading continues after an error.
"""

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
from squigpipe.values.split_reads import lacks_start_in_parent, sam_record_name

_UNTAGGED_SKIP_CODES = (codes.NO_MOVES, codes.NO_SS, codes.NO_UNCALLED4, codes.DUPLEX)
# The keys of the counters for the summary line. All but "untagged" are also printed after their
# count, as in "2 errors", so they must be singular nouns.
_RECORD_COUNTER = "record"
_UNTAGGED_COUNTER = "untagged"
_ERROR_COUNTER = "error"
_WARNING_COUNTER = "warning"


class SubreadRange(NamedTuple):
    """The range of samples that a subread occupies in the signal of its parent read."""

    parent: str
    name: str
    start: int
    end: int
    location: Location


class ValidationFindings(Report):
    """A report that writes a line for every error and warning, and carries on."""

    def __init__(self, strict: bool = False) -> None:
        super().__init__()
        self._strict = strict
        self._pending: list[bytes | SubreadRange] = []
        self._subread_ranges: DiskMap[SubreadRange] = DiskMap()  # keyed by the parent read's id
        self.further_check: Callable[[SignalAlignment], object] | None = None

    @property
    def error_count(self) -> int:
        """The number of errors so far. With --strict, warnings count as errors too."""
        sums = self.tally.sums
        if self._strict:
            return sums[_ERROR_COUNTER] + sums[_WARNING_COUNTER]
        return sums[_ERROR_COUNTER]

    def close(self) -> None:
        self._subread_ranges.close()

    def take_pending(self) -> list[bytes | SubreadRange]:
        """Return and clear the pending lines and subread ranges, for `text_of` to write out."""
        pending = self._pending
        self._pending = []
        return pending

    def text_of(self, pending: list[bytes | SubreadRange]) -> bytes:
        """Return the text of pending findings, with a line for each subread that overlaps another.

        This runs in the main process, because only that process sees every subread in input order.
        """
        return b"".join(
            piece if isinstance(piece, bytes) else self._remember_and_check_overlap(piece)
            for piece in pending
        )

    def _remember_and_check_overlap(self, subread: SubreadRange) -> bytes:
        """Return a line of output if the subread overlaps an earlier one with the same parent.

        Otherwise return empty bytes.
        """
        siblings = self._subread_ranges.get(subread.parent)
        # The same name and sample range at another place in the input is the same subread again.
        if any(other[:4] == subread[:4] for other in siblings):
            return b""
        self._subread_ranges.add(subread.parent, subread)
        for other in siblings:
            start, end = max(subread.start, other.start), min(subread.end, other.end)
            if other.name != subread.name and start < end:
                overlap = finding(
                    codes.SUBREADS_OVERLAP, other.name, subread.name, subread.parent, start, end
                )
                return self._count_and_format(overlap, subread.location)
        return b""

    def add(self, problem: Finding, location: Location | None = None) -> None:
        self._pending.append(self._count_and_format(problem, location or self.locate()))

    def _count_and_format(self, problem: Finding, location: Location) -> bytes:
        """Count a finding as an error or a warning, and return its line of output."""
        file, line_or_record, read_id = location
        severity = _WARNING_COUNTER if problem.code.severity is Severity.WARNING else _ERROR_COUNTER
        self.tally.sums[severity] += 1
        number = line_or_record.rpartition(" ")[2]
        where = printable(f"{file}:{number}" if number else file)
        columns = where, printable(read_id) or ".", severity, problem.code.name, problem.message
        return to_bytes("\t".join(columns) + "\n")

    def note(self, code: Code, *values: object) -> None:
        super().note(code, *values)
        if code.severity is Severity.WARNING:
            self.add(finding(code, *values))

    def reject(self, error: RecordError) -> None:
        if error.fatal:
            raise error.at(self.locate())
        for problem in error.findings:
            self.add(problem)
        if self._suggests_truncation(error.findings[0].code):
            raise self._truncation_error(error.code).at(self.locate())

    def add_unreadable_file_error(self, error: RecordError) -> None:
        """List the findings of an error that made the rest of a file unreadable."""
        for problem in error.findings:
            self.add(problem, error.location)
        self.add_message(str(error))

    def check(self, reader: Reader[Any], item: Any) -> None:
        """Check every alignment in a record. SAM may have several, such as both `mv` and `ss`."""
        self.tally.sums[_RECORD_COUNTER] += 1
        if not isinstance(reader, SamReader):
            self._check_alignment(reader.decode, item)
            return
        try:
            record = reader.record(item)
        except RecordError as error:
            self.reject(error)
            return
        reader.check_min_mapq(record)
        present = [decoder for decoder in reader.decoders.values() if decoder.has_tags(record)]
        if not present or reader.choices.use != "auto":
            present = [reader.decoder_for(record)]
        for decoder in present:
            self._check_alignment(decoder.decode_ignoring_flag, record)

    def tally_bulk_decoded_records(self, alignments: list[SignalAlignment]) -> tuple[()]:
        """Count records that the fast bulk decoder has read, and return no findings.

        That decoder accepts only valid records, so there is nothing to report about them.
        """
        self.tally.sums[_RECORD_COUNTER] += len(alignments)
        return ()

    def _check_alignment(self, decode: Callable[[Any], SignalAlignment], item: Any) -> None:
        """Decode one alignment, and list its errors instead of raising them."""
        try:
            alignment = decode(item)
            self._queue_subread_range(alignment)
            if self.further_check:
                self.further_check(alignment)
        except Skipped as skipped:
            if skipped.code in _UNTAGGED_SKIP_CODES:
                self.tally.sums[_UNTAGGED_COUNTER] += 1
            self.skip(skipped.code)
            if skipped.code is codes.SIGNAL_MISSING:
                self.add(finding(codes.SIGNAL_MISSING))
        except RecordError as error:
            self.reject(error)

    def _queue_subread_range(self, alignment: SignalAlignment) -> None:
        """If the alignment is of a subread, queue its range of samples for the overlap check."""
        if not alignment.tags:
            return
        name = sam_record_name(alignment)
        if alignment.signal_id != name and not lacks_start_in_parent(alignment):
            samples = alignment.signal_start, alignment.signal_end
            self._pending.append(SubreadRange(alignment.signal_id, name, *samples, self.locate()))

    def progress(self) -> tuple[int, int]:
        """Return how many records so far had an alignment to check, and how many had none."""
        sums = self.tally.sums
        return sums[_RECORD_COUNTER] - sums[_UNTAGGED_COUNTER], sums[_UNTAGGED_COUNTER]

    def warn_if_nothing_checked(self, name: str, progress_before: tuple[int, int]) -> None:
        """Warn about a file that had records, but nothing to check in any of them."""
        checked, untagged = self.progress()
        checked_before, untagged_before = progress_before
        if checked == checked_before and untagged > untagged_before:
            self.add(finding(codes.NOTHING_TO_CHECK), Location(name))

    def summary_line(self, skipped: str = "") -> str:
        sums = self.tally.sums
        totals = ", ".join(
            counted(sums[noun], noun)
            for noun in (_RECORD_COUNTER, _ERROR_COUNTER, _WARNING_COUNTER)
        )
        untagged = (
            [f"{sums[_UNTAGGED_COUNTER]} without mv or ss"] if sums[_UNTAGGED_COUNTER] else []
        )
        notes = [
            self.describe(code, count)
            for code, count in self.tally.counts.items()
            if code.severity is Severity.NOTE or code is codes.LOW_MAPQ
        ]
        return "; ".join((totals, *untagged, *notes, *map(str, self.tally.messages)))
