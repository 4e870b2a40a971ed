"""Telling the user of a line of an auxiliary input that is not used."""

from squigpipe.base.codes import Code
from squigpipe.base.report import Report

_SHOWN_BYTES = 60


def note_ignored(report: Report, code: Code, path: str, number: int, line: bytes) -> None:
    """Count the line. The summary line shows the first of each kind."""
    report.note(code, path, number, line[:_SHOWN_BYTES].replace(b"\t", b" "))
