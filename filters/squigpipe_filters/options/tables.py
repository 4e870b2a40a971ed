"""What the commands that write a row for each position share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError, printable
from squigpipe.formats.detect import TSV_COLUMNS
from squigpipe.formats.tables.tsv import TsvOptions, TsvWriter
from squigpipe_filters.options.reads import MAX_KMER_OPTION, Reads, SampleRate
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.results.position_table import Table

EXTRA_COLUMNS = ("dwell", "dwell_ms", "contig", "strand", "signal_id", "base", "kmer", "qual")


class Rows(NamedTuple):
    no_header: Annotated[bool, Option("--no-header", help="Leave out the header line.")] = False
    skip_deleted: Annotated[
        bool, Option("--skip-deleted", help="Leave out rows without signal, such as introns.")
    ] = False
    kmer_size: Annotated[
        int | None,
        Option(
            "--kmer-size",
            metavar="N",
            min=1,
            max=MAX_KMER_OPTION,
            help="Letters in the kmer column, from the row's position on. "
            "By default, as many as the positions count.",
        ),
    ] = None
    reads: Reads = None


class Tsv(NamedTuple):
    columns: Annotated[
        list[str] | None,
        Option(
            "--columns",
            metavar="LIST",
            help=f"Add columns, separated by commas: {', '.join(EXTRA_COLUMNS)}.",
        ),
    ] = None
    plain: Annotated[
        bool, Option("--plain", help="Leave out the ## context lines that make TSV lossless.")
    ] = False
    sample_rate: SampleRate = None


def column_names(
    fixed: tuple[str, ...], requested: list[str] | None, offered: tuple[str, ...]
) -> tuple[str, ...]:
    names = [name.strip().lower() for text in requested or () for name in text.split(",")]
    for name in names:
        if name not in fixed + offered:
            choices = ", ".join(offered)
            raise UsageError(f"--columns: expected some of {choices}, found '{printable(name)}'")
    return tuple(dict.fromkeys((*fixed, *names)))


def make_table(run: Run, names: tuple[str, ...], rows: Rows, rate: float | None = None) -> "Table":
    # numpy takes longer to import than a plain run takes to start.
    from squigpipe.lookup.sequences import Sequences
    from squigpipe.results.position_table import Table, TableOptions

    run.will_read(rows.reads)
    sequences = Sequences(run.stack, run.report, run.common.reference, rows.reads)
    return Table(TableOptions(names, rows.skip_deleted, rate, rows.kmer_size), sequences)


@contextmanager
def tsv_writer(run: Run, tsv: Tsv, rows: Rows) -> Iterator[TsvWriter]:
    names = column_names(TSV_COLUMNS, tsv.columns, EXTRA_COLUMNS)
    table = make_table(run, names, rows, tsv.sample_rate) if names != TSV_COLUMNS else None
    options = TsvOptions(not rows.no_header, not tsv.plain, rows.skip_deleted)
    writer = TsvWriter(run.output(), options, table)
    yield writer
    if not run.has_failed:
        writer.start()
