"""What the commands that write a row for each position share."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.base.names import printable
from squigpipe.formats.column_registry import MORE_TSV_COLUMNS, TSV_COLUMNS
from squigpipe.formats.steps import Job, on_alignment
from squigpipe.formats.tables.tsv_writer import TsvEncoder, TsvJoiner, header_line
from squigpipe_filters.options.reads import MAX_KMER_OPTION, Reads, SampleRate
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.results.position_table import PositionTable


class RowOptions(NamedTuple):
    """For every table with a row for each position."""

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


class TsvOptions(NamedTuple):
    """For the TSV of mv2tsv and paf2tsv."""

    columns: Annotated[
        list[str] | None,
        Option(
            "--columns",
            metavar="LIST",
            help=f"Add columns, separated by commas: {', '.join(MORE_TSV_COLUMNS)}.",
        ),
    ] = None
    plain: Annotated[
        bool, Option("--plain", help="Leave out the ## context lines that make TSV lossless.")
    ] = False
    sample_rate: SampleRate = None


def column_names(
    fixed: tuple[str, ...], requested: list[str] | None, offered: tuple[str, ...]
) -> tuple[str, ...]:
    """The fixed columns, and then those requested, which must be among the offered ones."""
    names = [name.strip().lower() for text in requested or () for name in text.split(",")]
    for name in names:
        if name not in fixed + offered:
            choices = ", ".join(offered)
            raise UsageError(f"--columns: expected some of {choices}, found '{printable(name)}'")
    return tuple(dict.fromkeys((*fixed, *names)))


def make_table(
    run: Run, names: tuple[str, ...], rows: RowOptions, rate: float | None = None
) -> "PositionTable":
    # numpy takes longer to import than a plain run takes to start.
    from squigpipe.lookup.sequences import Sequences
    from squigpipe.results.position_table import PositionTable, TableOptions

    run.will_read(rows.reads)
    sequences = Sequences(run.stack, run.report, run.common.reference, rows.reads)
    table = PositionTable(TableOptions(names, rows.skip_deleted, rate, rows.kmer_size), sequences)
    run.before_workers.append(table.share)
    return table


def tsv_job(run: Run, tsv: TsvOptions, rows: RowOptions) -> Job:
    """The job that writes each record as TSV, with the chosen columns."""
    names = column_names(TSV_COLUMNS, tsv.columns, MORE_TSV_COLUMNS)
    text = make_table(run, names, rows, tsv.sample_rate).text if names != TSV_COLUMNS else None
    encoder = TsvEncoder(not tsv.plain, rows.skip_deleted, text)
    output = run.output(b"" if rows.no_header else header_line(names))
    return Job(on_alignment(encoder.encode), TsvJoiner(output.write).write, encoder.end_batch)
