"""The option `--names-from`, which gives read names to an eventalign table that lacks them."""

from contextlib import closing
from typing import Annotated

from typer import Option

from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.choices import EventalignSummaryRow, InputOptions
from squigpipe_filters.runtime.run import Run

# Read-name lookups are counted under this key. A count of 0 means that --names-from had no effect.
_NAME_LOOKUPS_TALLY_KEY = "read names looked up"

NamesFromPaths = Annotated[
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


def with_read_name_lookup(run: Run, choices: InputOptions, paths: list[str] | None) -> InputOptions:
    """Return `choices` with a lookup from read_index to read name, built from summary files."""
    if not paths:
        return choices
    from squigpipe.formats.auxiliary.summary import read_eventalign_summary

    run.register_inputs(*paths)
    rows: DiskMap[EventalignSummaryRow] = run.stack.enter_context(closing(DiskMap()))
    for path in paths:
        read_eventalign_summary(path, rows, run.report)
    run.before_workers.append(rows.share)

    def summary_row_for_read_index(index: str) -> EventalignSummaryRow | None:
        run.report.tally.sums[_NAME_LOOKUPS_TALLY_KEY] += 1
        return rows.last(index)

    def report_if_unused() -> None:
        if not run.report.tally.sums[_NAME_LOOKUPS_TALLY_KEY]:
            run.report_ignored_option("--names-from", "on input without a read_index")

    run.stack.callback(report_if_unused)
    return choices._replace(summary_row_for_read_index=summary_row_for_read_index)
