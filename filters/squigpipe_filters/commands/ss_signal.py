import os
from enum import Enum
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.formats.detect import ANY_FORMAT, LEVEL_COLUMNS
from squigpipe.formats.tables.tsv import TsvOptions, TsvWriter
from squigpipe.streams.output import suffix_of
from squigpipe.values.alignment import SignalAlignment
from squigpipe_filters.options.read_names import Summary, read_options
from squigpipe_filters.options.reads import AnyInput, Molecule
from squigpipe_filters.options.signals import (
    Scale,
    SignalPaths,
    Unit,
    convert_with_signal,
    open_store,
)
from squigpipe_filters.options.tables import Rows, column_names, make_table
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.values.signal import Signal

EXTRA_COLUMNS = ("median", "mad", "dwell_ms", "signal_id", "base", "kmer", "qual", "samples")


class Kind(str, Enum):
    tsv = "tsv"
    parquet = "parquet"


class Levels(NamedTuple):
    signal: SignalPaths
    scale: Scale = Unit.pa
    columns: Annotated[
        list[str] | None,
        Option(
            "--columns",
            metavar="LIST",
            help=f"Add columns, separated by commas: {', '.join(EXTRA_COLUMNS)}.",
        ),
    ] = None
    kind: Annotated[
        Kind | None,
        Option(
            "-O",
            "--output-fmt",
            metavar="tsv|parquet",
            case_sensitive=False,
            help="The output's format. By default the extension of -o decides, else TSV.",
        ),
    ] = None
    summary: Summary = None


@command()
def ss_signal(run: Run, levels: Levels, rows: Rows, source: AnyInput, molecule: Molecule) -> None:
    """Measure the current at each position of signal alignments in any format."""
    from squigpipe.values.signal import in_unit

    names = column_names(LEVEL_COLUMNS, levels.columns, EXTRA_COLUMNS)
    kind = levels.kind or Kind.__members__.get(suffix_of(run.common.output), Kind.tsv)
    if kind is Kind.parquet and run.common.output == "-" and os.isatty(1):
        raise UsageError("Parquet is binary; give -o FILE or a pipe")
    options = read_options(run, source.resolve(molecule), levels.summary)
    store, table, output = (
        open_store(run, levels.signal),
        make_table(run, names, rows),
        run.output(),
    )
    tsv = TsvWriter(output, TsvOptions(header=not rows.no_header, context=False), table)
    parquet = None
    if kind is Kind.parquet:
        from squigpipe.formats.tables.parquet import ParquetWriter

        parquet = run.stack.enter_context(ParquetWriter(output, names, levels.scale.value))

    def write(alignment: SignalAlignment, signal: "Signal") -> None:
        signal = in_unit(signal, levels.scale.value, alignment)
        if parquet:
            for chunk in table.chunks(alignment, signal):
                parquet.write(chunk)
        else:
            tsv.write(alignment, signal)

    convert_with_signal(run, store, ANY_FORMAT, options, write)
    if not parquet and not run.has_failed:
        tsv.start()
