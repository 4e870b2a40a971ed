"""Collecting the findings of a run: each is counted for the summary line, or stops the run."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from squigpipe.base import codes
from squigpipe.base.codes import Code, Severity
from squigpipe.base.errors import Location, RecordError, finding, record_error
from squigpipe.base.hints import hint_for_running_command
from squigpipe.base.names import counted, printable

_MAX_NAMED_READS = 5  # the summary line lists at most this many read ids for one finding code


class Message(NamedTuple):
    """A sentence for the summary line that is about the whole run, not about one record."""

    text: str
    is_warning: bool = False

    def __str__(self) -> str:
        return f"warning: {self.text}" if self.is_warning else self.text


class Tally:
    """Counts of the records that were converted, skipped or warned about.

    Merging the tallies of consecutive parts of an input gives the tally of the whole input.
    """

    def __init__(self) -> None:
        self.converted = 0
        self.left_out = 0  # records that the user asked to leave out; these are not reported
        self.counts: dict[Code, int] = {}  # how often each code occurred, in the order first seen
        self.example_reads: dict[Code, list[str]] = {}  # the first few read ids for each code
        self.examples: dict[Code, str] = {}  # the first message of each `shows_example` code
        self.messages: dict[Message, None] = {}  # used as an ordered set
        # A command's own statistics. Merging adds the `sums` and keeps the larger of the `maxima`.
        self.sums: Counter[str] = Counter()
        self.maxima: Counter[str] = Counter()

    def count(self, code: Code, times: int = 1) -> None:
        """Add `times` occurrences of a finding code."""
        if times:
            self.counts[code] = self.counts.get(code, 0) + times

    def add_example_reads(self, code: Code, read_ids: list[str]) -> None:
        """Remember read ids for the summary line to list, up to the limit for one code."""
        kept_ids = self.example_reads.setdefault(code, [])
        kept_ids += read_ids[: _MAX_NAMED_READS - len(kept_ids)]

    def merge(self, later: "Tally") -> None:
        """Add the counts and messages of `later`, which covers the next records of the input."""
        self.converted += later.converted
        self.left_out += later.left_out
        for code, times in later.counts.items():
            self.count(code, times)
        for code, read_ids in later.example_reads.items():
            self.add_example_reads(code, read_ids)
        self.examples = later.examples | self.examples
        self.messages |= later.messages
        self.sums.update(later.sums)
        self.maxima |= later.maxima

    def unconverted_counts(self) -> dict[Code, int]:
        """Return the number of skipped or invalid records for each finding code."""
        failures = Severity.SKIP, Severity.ERROR
        return {code: times for code, times in self.counts.items() if code.severity in failures}

    @property
    def nothing_converted(self) -> bool:
        """True if there were records, and every one was invalid or had nothing to convert."""
        return bool(self.unconverted_counts()) and not self.converted and not self.left_out


class Report:
    """Receives the findings about the current record, and either counts or raises each one."""

    def __init__(self, skip_invalid: bool = False) -> None:
        self.skip_invalid = skip_invalid
        # Whether an error message may suggest --skip-invalid. It becomes False once an input has an
        # unknown format, because skipping records cannot help then.
        self.skipping_helps = True
        self.tally = Tally()
        # The loop over the records keeps `locate` and `at_unfinished_line` up to date.
        self.locate: Callable[[], Location] = Location  # returns the current record's location
        self.at_unfinished_line = False  # the record is a last line that has no newline

    def take(self) -> Tally:
        """Return the counts and messages collected so far, and start again from none."""
        tally = self.tally
        self.tally = Tally()
        return tally

    def note(self, code: Code, *values: object) -> None:
        """Count a warning or an assumption about the current record."""
        counts = self.tally.counts
        if code not in counts:
            # A problem that first appears on a last line without a newline more likely means
            # a truncated file than a quirk of the program that wrote it.
            if self.tally.converted and self._suggests_truncation(code):
                raise self._truncation_error(finding(code, *values).message)
            if code.shows_example:
                self.tally.examples[code] = finding(code, *values).message
        counts[code] = counts.get(code, 0) + 1

    def add_message(self, text: str) -> None:
        """Add a sentence about the whole run to the summary line, unless it is there already."""
        self.tally.messages[Message(text)] = None

    def add_messages(self, messages: Iterable[Message]) -> None:
        """Add several messages to the summary line, without repeating any."""
        self.tally.messages |= dict.fromkeys(messages)

    def warn(self, text: str) -> None:
        """Add a warning to the summary line, about something that may make the result wrong."""
        self.tally.messages[Message(text, is_warning=True)] = None

    def skip(self, code: Code | None) -> None:
        """Count a valid record that gave no output. `code` is None if the user left it out."""
        if code is None:
            self.tally.left_out += 1
            return
        self.note(code)
        if code.names_reads:
            self.tally.add_example_reads(code, [self.locate().read_id])

    def reject(self, error: RecordError) -> None:
        """Count a malformed record if such records are to be skipped, and raise it otherwise."""
        first = error.findings[0]
        if self._suggests_truncation(first.code):
            error = self._truncation_error(first.message)
        if error.fatal or not self.skip_invalid:
            raise error.at(self.locate())
        self.tally.count(first.code)
        if first.code.shows_example:
            self.tally.examples.setdefault(first.code, first.message)

    def _suggests_truncation(self, code: Code) -> bool:
        """True if the current line lacks its newline, and truncation could cause this finding."""
        return self.at_unfinished_line and code.may_mean_truncation

    @staticmethod
    def _truncation_error(symptom: str) -> RecordError:
        """Return the error for a truncated last line, quoting the finding that revealed it."""
        return record_error(
            codes.TRUNCATED, f"its last line has no newline and is incomplete ({symptom})"
        )

    def summary_line(self, skipped: str = "skipped") -> str:
        """Return the line that counts skips and assumptions by reason; empty for a clean run.

        `skipped` is the verb for what happened to records that had nothing to convert.
        """
        counts = [self.describe(code, count, skipped) for code, count in self.tally.counts.items()]
        return "; ".join([*counts, *map(str, self.tally.messages)])

    def describe(self, code: Code, count: int, skipped: str = "skipped") -> str:
        """Return the part of the summary line for one finding code: its count and reason."""
        tally = self.tally
        reason = code.cause
        hint = hint_for_running_command(code.hint)
        if read_ids := tally.example_reads.get(code):
            reason += ": " + ", ".join(map(printable, read_ids))
            if count > len(read_ids):
                reason += ", ..."
        is_assumption = code.severity in (Severity.NOTE, Severity.WARNING)
        if code in tally.examples:
            reason = tally.examples[code]
            if count > 1:
                reason = f"the first: {reason}"
        elif hint and (is_assumption or tally.nothing_converted):
            reason += f" ({hint})"
        return f"{_count_phrase(code, count, skipped)}: {reason}"


def _count_phrase(code: Code, count: int, skipped: str) -> str:
    """Return the words before a reason in the summary line, such as "3 records skipped"."""
    if code.severity is Severity.ERROR:
        return f"{counted(count, f'invalid {code.unit}')} skipped ({code.name})"
    if code.severity is Severity.SKIP:
        return f"{counted(count, code.unit)} {skipped}"
    if code.severity is Severity.WARNING:
        return f"warning: {counted(count, code.unit)}"
    return counted(count, code.unit)
