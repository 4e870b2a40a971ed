"""Turning a command's summary line into a warning, log message or error for a Python caller."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from squigpipe.base import codes
from squigpipe.base.codes import Severity
from squigpipe.base.errors import Location, RecordError, Skipped, SquigpipeError, record_error
from squigpipe.base.report import Report
from squigpipe.values.alignment import SignalAlignment


class SquigpipeWarning(UserWarning):
    """A warning that some records were left out, or were converted under an assumption.

    A call gives at most one such warning about its records, when it ends. The message counts the
    records by reason, like the summary line of a command.
    """


def warn_log_or_raise_report(report: Report, subject: str, warn_of_skips: bool = True) -> None:
    """Issue the report's summary line as a warning or a log message, with `subject` in front.

    Raises SquigpipeError instead if no record could be used.
    """
    line = report.summary_line()
    tally = report.tally
    if tally.nothing_converted:
        raise SquigpipeError(f"{subject}: no record could be used: {line}")
    severities = {code.severity for code in tally.counts}
    warning_severities = {Severity.ERROR, Severity.WARNING}
    if warn_of_skips:
        warning_severities.add(Severity.SKIP)
    if severities & warning_severities or any(message.is_warning for message in tally.messages):
        warnings.warn(f"{subject}: {line}", SquigpipeWarning, stacklevel=3)
    elif Severity.NOTE in severities or tally.messages:
        # Notes are logged, not issued as warnings. A program may turn warnings into errors, and a
        # valid file must not stop it.
        logging.getLogger("squigpipe").warning("%s: %s", subject, line)


@contextmanager
def single_read_report(alignment: SignalAlignment) -> Iterator[Report]:
    """Provide a Report to a function that handles a single read, and emit it when the block ends.

    Such a function has nothing to return for a skipped read, so Skipped becomes a RecordError.
    """
    report = Report()
    location = Location(read_id=alignment.read_id)
    try:
        yield report
    except Skipped as skipped:
        raise record_error(skipped.code or codes.NO_SIGNAL).at(location) from None
    except RecordError as error:
        raise error.at(location) from None
    warn_log_or_raise_report(report, f"read {alignment.read_id}")
