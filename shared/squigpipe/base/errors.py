"""What goes wrong, and where."""

from typing import NamedTuple

from squigpipe.base.codes import BAD_SIDE_FILE, Code, Severity
from squigpipe.base.hints import Hint, choose_hint
from squigpipe.base.names import printable


class Finding(NamedTuple):
    """One thing that is wrong, or worth a warning."""

    code: Code
    message: str


class Location(NamedTuple):
    """Where a finding is, as far as that is known."""

    file: str = ""
    place: str = ""  # "line 3" or "record 12"
    read_id: str = ""

    def __str__(self) -> str:
        read = f"(read {printable(self.read_id)})" if self.read_id else ""
        inside = " ".join(filter(None, (self.place, read)))
        return ": ".join(filter(None, (printable(self.file), inside)))


class SquigpipeError(Exception):
    """Anything that squigpipe refuses."""


class UsageError(SquigpipeError):
    """The request itself cannot be met, whatever the data."""


class RecordError(SquigpipeError):
    """Bad data: all that is wrong with one record, or the one fault that ends a file."""

    def __init__(self, *findings: Finding) -> None:
        super().__init__(*findings)
        self.findings = findings
        self.location = Location()

    @property
    def code(self) -> str:
        """The stable name of the first finding, such as "mv-count"."""
        return self.findings[0].code.name

    @property
    def fatal(self) -> bool:
        """Does it spoil the whole file, so that it cannot be skipped?"""
        return self.findings[0].code.severity is Severity.FATAL

    def at(self, location: Location) -> "RecordError":
        """Place the error, unless something nearer to it already has."""
        if not any(self.location):
            self.location = location
        return self

    def __str__(self) -> str:
        return ": ".join(filter(None, (str(self.location), self.findings[0].message)))


class Skipped(Exception):
    """A sound record has nothing to convert. Without a code, the user asked to leave it out."""

    def __init__(self, code: Code | None = None) -> None:
        self.code = code


def finding(code: Code, *values: object, hint: Hint | str = "") -> Finding:
    """Fill the code's message with `values`. A `hint` replaces the code's own."""
    detail = code.detail.format(*map(printable, values)) if code.detail else code.cause
    advice = choose_hint(hint or code.hint)
    return Finding(code, f"{detail}; {advice}" if advice else detail)


def record_error(code: Code, *values: object, hint: Hint | str = "") -> RecordError:
    """The error for one finding."""
    return RecordError(finding(code, *values, hint=hint))


def auxiliary_error(
    path: str, problem: str, line: int = 0, hint: Hint | str = "", found: bytes | None = None
) -> RecordError:
    """The error for a reference, BED, model, summary or signal file, and the text `found` there."""
    if found is not None:
        problem += f", found '{printable(found[:60])}'"
    location = Location(path, f"line {line}" if line else "")
    return record_error(BAD_SIDE_FILE, problem, hint=hint).at(location)
