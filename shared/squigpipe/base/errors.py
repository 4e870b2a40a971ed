"""The exceptions that squigpipe raises, and the findings and locations that they carry."""

from typing import NamedTuple

from squigpipe.base.codes import BAD_SIDE_FILE, Code, Severity
from squigpipe.base.hints import Hint, hint_for_running_command
from squigpipe.base.names import printable


class Finding(NamedTuple):
    """One error or warning about the input: its code, and the message for this case."""

    code: Code
    problem: str
    hint: str = ""

    @property
    def message(self) -> str:
        """The problem, followed by the hint if there is one."""
        return f"{self.problem}; {self.hint}" if self.hint else self.problem


class Location(NamedTuple):
    """The file, line or record, and read that a finding is about. Unknown parts are empty."""

    file: str = ""
    within_file: str = ""  # where in the file, such as "line 3" or "record 12"
    read_id: str = ""

    def __str__(self) -> str:
        read = f"(read {printable(self.read_id)})" if self.read_id else ""
        within_file = " ".join(filter(None, (self.within_file, read)))
        return ": ".join(filter(None, (printable(self.file), within_file)))


class SquigpipeError(Exception):
    """The base class of the errors that squigpipe reports to its user."""


class UsageError(SquigpipeError):
    """The options or arguments are wrong, whatever the input holds."""


class RecordError(SquigpipeError):
    """Bad input: every error in one record, or the one error that makes a file unusable."""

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
        """True if the whole file is unusable, so that skipping a record would not help."""
        return self.findings[0].code.severity is Severity.FATAL

    def at(self, location: Location) -> "RecordError":
        """Set the error's location, unless it already has one, and return the error."""
        if not any(self.location):
            self.location = location
        return self

    def __str__(self) -> str:
        return ": ".join(filter(None, (str(self.location), self.findings[0].message)))


class Skipped(Exception):
    """Raised for a valid record that has nothing to convert.

    `code` gives the reason. It is None if the user asked for the record to be left out.
    """

    def __init__(self, code: Code | None = None) -> None:
        self.code = code


def finding(code: Code, *values: object, hint: Hint | str = "") -> Finding:
    """Return a finding, with `values` filled into the code's message template.

    The message ends with `hint` if that is given, and otherwise with the code's own hint.
    """
    detail = code.detail.format(*map(printable, values)) if code.detail else code.cause
    return Finding(code, detail, hint_for_running_command(hint or code.hint))


def record_error(code: Code, *values: object, hint: Hint | str = "") -> RecordError:
    """Return a RecordError with one finding. The arguments are those of `finding`."""
    return RecordError(finding(code, *values, hint=hint))


def auxiliary_file_error(
    path: str, problem: str, line: int = 0, hint: Hint | str = "", found: bytes | None = None
) -> RecordError:
    """Return the error for an unusable reference, BED, model, summary or signal file.

    `found` is the offending text in the file. The message quotes its first 60 bytes.
    """
    if found is not None:
        problem += f", found '{printable(found[:60])}'"
    location = Location(path, f"line {line}" if line else "")
    return record_error(BAD_SIDE_FILE, problem, hint=hint).at(location)
