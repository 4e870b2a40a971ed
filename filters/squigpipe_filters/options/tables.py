"""The options and output of the commands that write a table with a row per position."""

import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from typer import Option

from squigpipe.base import codes
from squigpipe.base.errors import UsageError
from squigpipe.base.names import printable
from squigpipe.formats.column_registry import COLUMNS, OPTIONAL_TSV_COLUMNS, TSV_COLUMNS, ColumnSpec
from squigpipe.formats.tables.tsv_writer import TsvBatchWriter, TsvEncoder, header_line
from squigpipe.pipeline.steps import Job
from squigpipe.streams.output import format_extension
from squigpipe.values.alignment import SignalAlignment, Space
from squigpipe_filters.inputs.decoding import make_decoding_step
from squigpipe_filters.options.reads import MAX_KMER_OPTION_VALUE, ReadsPaths, SampleRate
from squigpipe_filters.runtime.common_options import format_option
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.formats.tables.cells import Rows
    from squigpipe.tables.positions import PositionTable

NoHeader = Annotated[bool, Option("--no-header", help="Leave out the header line.")]
TableFormat = Annotated[
    Literal["tsv", "parquet"] | None,
    format_option("Output format. By default the extension of -o decides. Without one it is TSV."),
]


class PositionRowOptions(NamedTuple):
    """The options of every table that has a row per position."""

    no_header: NoHeader = False
    skip_deleted: Annotated[
        bool, Option("--skip-deleted", help="Leave out rows without signal, such as introns.")
    ] = False
    kmer_size: Annotated[
        int | None,
        Option(
            "--kmer-size",
            metavar="N",
            min=1,
            max=MAX_KMER_OPTION_VALUE,
            help="Bases in the kmer column. They start at the row's position. The default is "
            "the alignment's own k-mer length (1 for a move table).",
        ),
    ] = None
    reads: ReadsPaths = None


class TsvOrParquetOptions(NamedTuple):
    """The table options that only mv2tsv and paf2tsv have."""

    columns: Annotated[
        list[str] | None,
        Option(
            "--columns",
            metavar="LIST",
            help="Add columns, such as dwell,base,qual. Separate them by commas. The choices "
            f"are {', '.join(OPTIONAL_TSV_COLUMNS)}.",
        ),
    ] = None
    plain: Annotated[
        bool,
        Option(
            "--plain", help="Leave out the ## context lines. They are what makes the TSV lossless."
        ),
    ] = False
    sample_rate: SampleRate = None
    output_format: TableFormat = None


def parse_columns_option(
    fixed: tuple[str, ...], requested: list[str] | None, offered: tuple[str, ...]
) -> tuple[str, ...]:
    """Return the fixed columns followed by those of --columns. Raise on a name not offered."""
    names = [name.strip().lower() for text in requested or () for name in text.split(",")]
    for name in names:
        if name not in fixed + offered:
            choices = ", ".join(offered)
            raise UsageError(f"--columns: expected some of {choices}, found '{printable(name)}'")
    return tuple(dict.fromkeys((*fixed, *names)))


def make_position_table(
    run: Run, names: tuple[str, ...], rows: PositionRowOptions, rate: float | None = None
) -> "PositionTable":
    """Return the object that computes the named columns for each position of an alignment."""
    # Imported here because these load numpy, which takes longer than the rest of start-up.
    from squigpipe.lookup.sequences import Sequences
    from squigpipe.tables.positions import PositionTable, PositionTableOptions

    run.register_inputs(*rows.reads or ())
    sequences = Sequences(run.stack, run.reference, rows.reads or ())
    options = PositionTableOptions(names, rows.skip_deleted, rate, rows.kmer_size)
    table = PositionTable(options, sequences, run.report)
    run.before_workers.append(table.share)
    return table


def report_unused_column_options(
    run: Run, names: tuple[str, ...], rows: PositionRowOptions, rate: float | None
) -> None:
    """Report each option that has no effect because its column was not requested."""
    if rows.kmer_size and "kmer" not in names:
        run.report_ignored_option("--kmer-size", "without --columns kmer")
    if rows.reads and not any(COLUMNS[name].needs == "sequence" for name in names):
        run.report_ignored_option("--reads", "without --columns base, kmer or qual")
    if rate and "dwell_ms" not in names:
        run.report_ignored_option("--sample-rate", "without --columns dwell_ms")


def is_parquet_requested(run: Run, output_format: str | None) -> bool:
    """True if -O asks for Parquet, or if -O is absent and the name of -o ends in .parquet.

    Raise if the Parquet would be written to a terminal.
    """
    wants_parquet = (output_format or format_extension(run.common.output)) == "parquet"
    if wants_parquet and run.common.output == "-" and os.isatty(1):
        raise UsageError("Parquet is binary; give -o FILE or a pipe")
    return wants_parquet


def open_parquet_output(
    run: Run, columns: dict[str, ColumnSpec], metadata: dict[str, str]
) -> "Callable[[Rows], None]":
    """Open the main output as a Parquet table, and return the function that writes rows to it."""
    from squigpipe.formats.tables.parquet import ParquetWriter

    writer = ParquetWriter(run.output("parquet"), columns, metadata)
    return run.stack.enter_context(writer.writing())


def open_position_table_job(
    run: Run, tsv: TsvOrParquetOptions, rows: PositionRowOptions, space: Space | None = None
) -> Job:
    """Open the output, and return a job that writes a row per position, as TSV or Parquet."""
    names = parse_columns_option(TSV_COLUMNS, tsv.columns, OPTIONAL_TSV_COLUMNS)
    report_unused_column_options(run, names, rows, tsv.sample_rate)
    if is_parquet_requested(run, tsv.output_format):
        table = make_position_table(run, names, rows, tsv.sample_rate)

        def parquet_row_chunks(alignment: SignalAlignment) -> "Iterator[Rows]":
            if not alignment.in_read_space and not {"contig", "strand"} <= set(names):
                # Tell the user that the contig or strand is lost. TSV keeps them in its ## lines,
                # but Parquet has no such lines.
                run.report.note(codes.PLACE_NOT_WRITTEN)
            return table.chunks(alignment)

        parquet_step = make_decoding_step(run, parquet_row_chunks, space, names)
        return Job(parquet_step, open_parquet_output(run, table.columns, {}))
    format_rows = (
        make_position_table(run, names, rows, tsv.sample_rate).text
        if names != TSV_COLUMNS
        else None
    )
    encoder = TsvEncoder(not tsv.plain, rows.skip_deleted, format_rows)
    output = run.output("tsv", b"" if rows.no_header else header_line(names))
    step = make_decoding_step(run, encoder.encode, space, names)
    fast_step = None if format_rows or space or run.reference else encoder.encode_fast
    return Job(step, TsvBatchWriter(output.write).write, encoder.end_batch, fast_step=fast_step)
