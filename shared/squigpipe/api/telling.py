"""How the public functions tell what a command would put in its closing line."""

import logging
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from squigpipe.base import codes
from squigpipe.base.codes import Severity
from squigpipe.base.errors import Location, RecordError, Skipped, SquigpipeError, fault
from squigpipe.base.report import Report
from squigpipe.values.alignment import SignalAlignment

Path = str | os.PathLike[str]
Paths = Path | Iterable[Path]
Given = TypeVar("Given")
Made = TypeVar("Made")


class SquigpipeWarning(UserWarning):
    """Records were converted under an assumption, or left out."""


def as_paths(paths: Paths) -> list[str]:
    return [os.fspath(x) for x in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def tell(report: Report, subject: str, warn_of_skips: bool = True) -> None:
    """Raise if no record could be used, or else warn of or log the report, and reset it."""
    line, tally = f"{subject}: {report.closing_line()}", report.take()
    if tally.nothing_converted:
        raise SquigpipeError(line.replace(": ", ": no record could be used: ", 1))
    severities = {code.severity for code in tally.counts}
    grave = {Severity.ERROR, Severity.WARNING} | ({Severity.SKIP} if warn_of_skips else set())
    if severities & grave or any(remark.is_warning for remark in tally.remarks):
        warnings.warn(line, SquigpipeWarning, stacklevel=3)
    elif Severity.NOTE in severities or tally.remarks:
        # Logged, since a sound file must not stop a program that turns warnings into errors.
        logging.getLogger("squigpipe").warning("%s", line)


@contextmanager
def about_read(alignment: SignalAlignment, report: Report) -> Iterator[None]:
    """For a function of one read, which has nothing to give if that would be skipped."""
    earlier = report.take()  # of a generator that is still under way
    try:
        yield
        tell(report, f"read {alignment.read_id}")
    except Skipped as skipped:
        raise fault(skipped.code or codes.NO_SIGNAL).at(
            Location(read_id=alignment.read_id)
        ) from None
    except RecordError as error:
        raise error.at(Location(read_id=alignment.read_id)) from None
    finally:
        report.tally = earlier


def each_used(
    items: Iterable[Given],
    use: Callable[[Given], Made],
    name: Callable[[Given], str],
    report: Report,
) -> Iterator[Made]:
    """What `use` makes of each item. The report counts those that it skips."""
    for item in items:
        location = Location(read_id=name(item))
        report.locate = partial(Location._make, location)
        try:
            made = use(item)
        except Skipped as skipped:
            report.skip(skipped.code)
        except RecordError as error:
            raise error.at(location) from None
        else:
            yield made
