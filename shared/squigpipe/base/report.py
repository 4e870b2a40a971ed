"""What a run does about findings: count them for its closing line, or stop."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from squigpipe.base import codes
from squigpipe.base.codes import Code, Severity
from squigpipe.base.errors import Location, RecordError, finding, record_error
from squigpipe.base.hints import choose_hint
from squigpipe.base.names import counted, printable

_NAMED_READS = 5


class Message(NamedTuple):
    """A sentence about a run as a whole."""

    text: str
    is_warning: bool = False

    def __str__(self) -> str:
        return "warning: " * self.is_warning + self.text


class Tally:
    """What became of some records. Tallies of consecutive parts merge into that of the whole."""

    def __init__(self) -> None:
        self.converted = 0
        self.left_out = 0  # at the user's request, which needs no mention
        self.counts: dict[Code, int] = {}  # in the order first seen
        self.named_reads: dict[Code, list[str]] = {}
        self.examples: dict[Code, str] = {}  # the first message, where the code shows one
        self.messages: dict[Message, None] = {}  # each once, in the order first made
        # A command's own figures, which merge by adding up and by keeping the larger.
        self.sums: Counter[str] = Counter()
        self.maxima: Counter[str] = Counter()

    def count(self, code: Code, times: int = 1) -> None:
        if times:
            self.counts[code] = self.counts.get(code, 0) + times

    def name_reads(self, code: Code, read_ids: list[str]) -> None:
        named = self.named_reads.setdefault(code, [])
        named += read_ids[: _NAMED_READS - len(named)]

    def merge(self, later: "Tally") -> None:
        """Add the tally of the records that came after these."""
        self.converted += later.converted
        self.left_out += later.left_out
        for code, times in later.counts.items():
            self.count(code, times)
        for code, read_ids in later.named_reads.items():
            self.name_reads(code, read_ids)
        self.examples = later.examples | self.examples
        self.messages |= later.messages
        self.sums.update(later.sums)
        self.maxima |= later.maxima

    def not_converted(self) -> dict[Code, int]:
        """The counts of skipped and invalid records."""
        failures = Severity.SKIP, Severity.ERROR
        return {code: times for code, times in self.counts.items() if code.severity in failures}

    @property
    def nothing_converted(self) -> bool:
        """Were there records, none of which could be used?"""
        return bool(self.not_converted()) and not self.converted and not self.left_out


class Report:
    """Takes the findings about the record at hand, and either counts or raises each one."""

    def __init__(self, skip_invalid: bool = False) -> None:
        self.skip_invalid = skip_invalid
        self.skipping_helps = True  # False once the input is of no format that we know
        self.tally = Tally()
        # Whoever works through the records keeps these two up to date.
        self.locate: Callable[[], Location] = Location
        self.at_unfinished_line = False  # the record is a last line that has no newline

    def take(self) -> Tally:
        """Hand over what has been counted, and count from nothing again."""
        tally, self.tally = self.tally, Tally()
        return tally

    def note(self, code: Code, *values: object) -> None:
        """Count a warning or an assumption about the record at hand."""
        counts = self.tally.counts
        if code not in counts:
            # What is wrong with the last line alone is more likely a cut than a dialect.
            if self.tally.converted and self._may_be_cut(code):
                raise self._cut(finding(code, *values).message)
            if code.shows_example:
                self.tally.examples[code] = finding(code, *values).message
        counts[code] = counts.get(code, 0) + 1

    def add_message(self, text: str) -> None:
        """Add a sentence about the whole run to the closing line, once."""
        self.tally.messages[Message(text)] = None

    def add_messages(self, messages: Iterable[Message]) -> None:
        self.tally.messages |= dict.fromkeys(messages)

    def warn(self, text: str) -> None:
        """Like `add_message`, for something that may make the result wrong."""
        self.tally.messages[Message(text, is_warning=True)] = None

    def skip(self, code: Code | None) -> None:
        """Count a sound record that gave nothing."""
        if code is None:
            self.tally.left_out += 1
            return
        self.note(code)
        if code.names_reads:
            self.tally.name_reads(code, [self.locate().read_id])

    def reject(self, error: RecordError) -> None:
        """Count a malformed record if such records are to be skipped, and raise it otherwise."""
        first = error.findings[0]
        if self._may_be_cut(first.code):
            error = self._cut(first.message)
        if error.fatal or not self.skip_invalid:
            raise error.at(self.locate())
        self.tally.count(first.code)
        if first.code.shows_example:
            self.tally.examples.setdefault(first.code, first.message)

    def _may_be_cut(self, code: Code) -> bool:
        return self.at_unfinished_line and code.by_cut

    @staticmethod
    def _cut(symptom: str) -> RecordError:
        return record_error(
            codes.TRUNCATED, f"its last line has no newline and is incomplete ({symptom})"
        )

    def summary_line(self, skipped: str = "skipped") -> str:
        """Every skip and assumption, counted by reason; empty after a clean run."""
        counts = [self.describe(*item, skipped) for item in self.tally.counts.items()]
        return "; ".join([*counts, *map(str, self.tally.messages)])

    def describe(self, code: Code, count: int, skipped: str = "skipped") -> str:
        """One code's part of the closing line."""
        tally, reason, hint = self.tally, code.cause, choose_hint(code.hint)
        if named := tally.named_reads.get(code):
            reason += f": {', '.join(map(printable, named))}{', ...' * (count > len(named))}"
        is_assumption = code.severity in (Severity.NOTE, Severity.WARNING)
        if code in tally.examples:
            reason = "the first: " * (count > 1) + tally.examples[code]
        elif hint and (is_assumption or tally.nothing_converted):
            reason += f" ({hint})"
        return f"{_how_many(code, count, skipped)}: {reason}"


def _how_many(code: Code, count: int, skipped: str) -> str:
    if code.severity is Severity.ERROR:
        return f"{counted(count, f'invalid {code.counts}')} skipped ({code.name})"
    if code.severity is Severity.SKIP:
        return f"{counted(count, code.counts)} {skipped}"
    return "warning: " * (code.severity is Severity.WARNING) + counted(count, code.counts)
