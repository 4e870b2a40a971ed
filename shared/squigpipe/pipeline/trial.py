"""Trying a record before the run, without counting it twice in the report."""

from dataclasses import dataclass
from typing import Any, Generic

from squigpipe.base.codes import Severity
from squigpipe.base.report import Tally
from squigpipe.formats.reader import Batch
from squigpipe.pipeline.steps import Piece, Step, run_batch


@dataclass(frozen=True)
class Trial(Generic[Piece]):
    """What came of trying one record."""

    output: list[Piece]
    tally: Tally  # the counts of this record alone
    must_run_again: bool  # if so, the report has not counted the record yet


def try_record(record: Batch[Any], step: Step[Piece], *, defer_invalid_line: bool) -> Trial[Piece]:
    """Run `step` on a batch of one record, under a tally of its own.

    A record that gives output is left for the run to count, and any other is counted now. The
    exception is a last line without a newline. It may have been skipped because it was cut short,
    and the run can decide that only after the records before it. If such a line is invalid, it is
    left for the run only with `defer_invalid_line`. Messages always reach the report at once.
    """
    report = record.reader.report
    earlier_tally = report.take()
    try:
        output = list(run_batch(record, step))
    finally:
        tally = report.take()
        report.tally = earlier_tally
    is_invalid = any(code.severity is Severity.ERROR for code in tally.counts)
    is_deferred_line = record.is_unfinished and (defer_invalid_line or not is_invalid)
    must_run_again = bool(output) or is_deferred_line
    if must_run_again:
        report.add_messages(tally.messages)
    else:
        report.tally.merge(tally)
    return Trial(output, tally, must_run_again)
