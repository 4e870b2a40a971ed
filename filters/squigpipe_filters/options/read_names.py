"""The read names that an eventalign table lacks."""

from contextlib import closing
from typing import Annotated

from typer import Option

from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.choices import ReadChoices, SummaryRow
from squigpipe_filters.runtime.run import Run

_LOOKED_UP = "read names looked up"

NamesFile = Annotated[
    list[str] | None,
    Option(
        "--names-from",
        "--summary",
        metavar="FILE",
        help="Take read names from eventalign's summary file. An eventalign table may "
        "number its reads in a read_index column. The summary gives the name for each "
        "number. May be repeated.",
    ),
]


def with_read_names(run: Run, choices: ReadChoices, paths: list[str] | None) -> ReadChoices:
    """`choices` with the names of these summary files."""
    if not paths:
        return choices
    from squigpipe.formats.auxiliary.summary import read_summary

    run.will_read(*paths)
    rows: DiskMap[SummaryRow] = run.stack.enter_context(closing(DiskMap()))
    for path in paths:
        read_summary(path, rows, run.report)
    run.before_workers.append(rows.share)

    def summary_of_index(index: str) -> SummaryRow | None:
        run.report.tally.sums[_LOOKED_UP] += 1
        return rows.last(index)

    def report_if_unused() -> None:
        if not run.report.tally.sums[_LOOKED_UP]:
            run.ignored("--names-from", "on input without a read_index")

    run.stack.callback(report_if_unused)
    return choices._replace(summary_of_index=summary_of_index)
