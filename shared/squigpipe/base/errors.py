"""What goes wrong, and where."""

from typing import NamedTuple

from squigpipe.base.codes import CODES, Level


class Finding(NamedTuple):
    code: str
    message: str


class Location(NamedTuple):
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
        return self.findings[0].code

    @property
    def fatal(self) -> bool:
        return CODES[self.code].level is Level.FATAL

    def at(self, location: Location) -> "RecordError":
        """Place the error, unless something nearer to it already has."""
        if not any(self.location):
            self.location = location
        return self

    def __str__(self) -> str:
        return ": ".join(filter(None, (str(self.location), self.findings[0].message)))


class Skipped(Exception):
    """A sound record has nothing to convert. Without a code, the user asked to leave it out."""

    def __init__(self, code: str = "") -> None:
        self.code = code


def printable(value: object) -> str:
    """Any value as text that stays on one line and in one column."""
    if isinstance(value, bytes):
        value = value.decode(errors="surrogateescape")
    text = str(value)
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def finding(code: str, *values: object) -> Finding:
    entry = CODES[code]
    detail = entry.detail.format(*map(printable, values)) if entry.detail else entry.cause
    return Finding(code, f"{detail}; {entry.cure}" if entry.cure else detail)


def fault(code: str, *values: object) -> RecordError:
    return RecordError(finding(code, *values))


def side_file_fault(path: str, problem: str, line: int = 0) -> RecordError:
    return fault("bad-side-file", problem).at(Location(path, f"line {line}" if line else ""))
