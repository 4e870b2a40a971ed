"""How the public functions tell what a command would put in its closing line."""

import logging
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from squigpipe.base import codes
from squigpipe.base.codes import Severity
from squigpipe.base.errors import Location, RecordError, Skipped, SquigpipeError, record_error
from squigpipe.base.report import Report
from squigpipe.values.alignment import SignalAlignment

Path = str | os.PathLike[str]
Paths = Path | Iterable[Path]


class SquigpipeWarning(UserWarning):
    """Records were converted under an assumption, or left out."""


def as_paths(paths: Paths) -> list[str]:
    return [os.fspath(x) for x in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def tell(report: Report, subject: str, warn_of_skips: bool = True) -> None:
    """Raise if no record could be used, or else warn of or log the report."""
    line, tally = report.summary_line(), report.tally
    if tally.nothing_converted:
        raise SquigpipeError(f"{subject}: no record could be used: {line}")
    severities = {code.severity for code in tally.counts}
    grave = {Severity.ERROR, Severity.WARNING} | ({Severity.SKIP} if warn_of_skips else set())
    if severities & grave or any(add_message.is_warning for add_message in tally.messages):
        warnings.warn(f"{subject}: {line}", SquigpipeWarning, stacklevel=3)
    elif Severity.NOTE in severities or tally.messages:
        # Logged, since a sound file must not stop a program that turns warnings into errors.
        logging.getLogger("squigpipe").warning("%s: %s", subject, line)


@contextmanager
def about_read(alignment: SignalAlignment) -> Iterator[Report]:
    """The report of a function of one read, which has nothing to give if that would be skipped."""
    report, location = Report(), Location(read_id=alignment.read_id)
    try:
        yield report
    except Skipped as skipped:
        raise record_error(skipped.code or codes.NO_SIGNAL).at(location) from None
    except RecordError as error:
        raise error.at(location) from None
    tell(report, f"read {alignment.read_id}")
