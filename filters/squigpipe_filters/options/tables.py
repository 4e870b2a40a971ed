"""What the commands that write a row for each position share."""

import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from typer import Option

from squigpipe.base import codes
from squigpipe.base.errors import UsageError
from squigpipe.base.names import printable
from squigpipe.formats.column_registry import COLUMNS, MORE_TSV_COLUMNS, TSV_COLUMNS, ColumnSpec
from squigpipe.formats.tables.tsv_writer import TsvEncoder, TsvJoiner, header_line
from squigpipe.pipeline.steps import Job
from squigpipe.streams.output import suffix_of
from squigpipe.values.alignment import SignalAlignment, Space
from squigpipe_filters.inputs.decoding import alignment_step
from squigpipe_filters.options.reads import MAX_KMER_OPTION, Reads, SampleRate
from squigpipe_filters.runtime.common_options import format_option
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.formats.tables.cells import Rows
    from squigpipe.tables.positions import PositionTable

TableFormat = Annotated[
    Literal["tsv", "parquet"] | None,
    format_option("Output format. By default the extension of -o decides. Without one it is TSV."),
]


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
            help="Letters in the kmer column. They start at the row's position. The default is "
            "the alignment's own k-mer length (1 for a move table).",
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
            help="Add columns, such as dwell,base,qual. Separate them by commas. The choices "
            f"are {', '.join(MORE_TSV_COLUMNS)}.",
        ),
    ] = None
    plain: Annotated[
        bool,
        Option(
            "--plain", help="Leave out the ## context lines. They are what makes the TSV lossless."
        ),
    ] = False
    sample_rate: SampleRate = None
    kind: TableFormat = None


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
    from squigpipe.tables.positions import PositionTable, TableOptions

    run.will_read(*rows.reads or ())
    sequences = Sequences(run.stack, run.reference, rows.reads or ())
    options = TableOptions(names, rows.skip_deleted, rate, rows.kmer_size)
    table = PositionTable(options, sequences, run.report)
    run.before_workers.append(table.share)
    return table


def report_unused(run: Run, names: tuple[str, ...], rows: RowOptions, rate: float | None) -> None:
    """Name each option that is for a column which the table does not have."""
    if rows.kmer_size and "kmer" not in names:
        run.ignored("--kmer-size", "without --columns kmer")
    if rows.reads and not any(COLUMNS[name].needs == "letters" for name in names):
        run.ignored("--reads", "without --columns base, kmer or qual")
    if rate and "dwell_ms" not in names:
        run.ignored("--sample-rate", "without --columns dwell_ms")


def is_parquet(run: Run, kind: str | None) -> bool:
    """By `-O`, else by the extension."""
    chosen = (kind or suffix_of(run.common.output)) == "parquet"
    if chosen and run.common.output == "-" and os.isatty(1):
        raise UsageError("Parquet is binary; give -o FILE or a pipe")
    return chosen


def parquet_writer(
    run: Run, columns: dict[str, ColumnSpec], metadata: dict[str, str]
) -> "Callable[[Rows], None]":
    """What takes the rows of a table with these columns, as the main output."""
    from squigpipe.formats.tables.parquet import ParquetWriter

    writer = ParquetWriter(run.output("parquet"), columns, metadata)
    return run.stack.enter_context(writer.completed())


def table_job(run: Run, tsv: TsvOptions, rows: RowOptions, space: Space | None = None) -> Job:
    """The job that writes a row for each position, with the chosen columns."""
    names = column_names(TSV_COLUMNS, tsv.columns, MORE_TSV_COLUMNS)
    report_unused(run, names, rows, tsv.sample_rate)
    if is_parquet(run, tsv.kind):
        table = make_table(run, names, rows, tsv.sample_rate)

        def chunks(alignment: SignalAlignment) -> "Iterator[Rows]":
            if not alignment.in_read_space and not {"contig", "strand"} <= set(names):
                run.report.note(codes.PLACE_NOT_WRITTEN)  # Parquet has no context lines
            return table.chunks(alignment)

        return Job(
            alignment_step(run, chunks, space, names), parquet_writer(run, table.columns, {})
        )
    text = make_table(run, names, rows, tsv.sample_rate).text if names != TSV_COLUMNS else None
    encoder = TsvEncoder(not tsv.plain, rows.skip_deleted, text)
    output = run.output("tsv", b"" if rows.no_header else header_line(names))
    step = alignment_step(run, encoder.encode, space, names)
    fast_step = None if text or space or run.reference else encoder.encode_fast
    return Job(step, TsvJoiner(output.write).write, encoder.end_batch, fast_step=fast_step)
