import os
from collections.abc import Iterable
from typing import Annotated, Literal, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.formats.column_registry import COLUMNS, LEVEL_COLUMNS, MORE_LEVEL_COLUMNS
from squigpipe.formats.registry import ANY_FORMAT
from squigpipe.formats.steps import Job, on_alignment
from squigpipe.formats.tables.tsv_writer import header_line
from squigpipe.streams.output import suffix_of
from squigpipe.transforms.scale import in_unit
from squigpipe.values.alignment import SignalAlignment
from squigpipe_filters.options.read_names import NamesFile, with_read_names
from squigpipe_filters.options.reads import AnyInput, Molecule
from squigpipe_filters.options.signals import Scale, SignalPaths, open_store
from squigpipe_filters.options.tables import (
    RowOptions,
    column_names,
    make_table,
)
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


class LevelOptions(NamedTuple):
    """What to measure, and how to write it."""

    signal: SignalPaths
    scale: Scale = "pa"
    columns: Annotated[
        list[str] | None,
        Option(
            "--columns",
            metavar="LIST",
            help=f"Add columns, separated by commas: {', '.join(MORE_LEVEL_COLUMNS)}.",
        ),
    ] = None
    kind: Annotated[
        Literal["tsv", "parquet"] | None,
        Option(
            "-O",
            "--output-fmt",
            metavar="tsv|parquet",
            case_sensitive=False,
            help="The output's format. By default the extension of -o decides, else TSV.",
        ),
    ] = None
    summary: NamesFile = None


@command()
def ss_signal(
    run: Run, levels: LevelOptions, rows: RowOptions, source: AnyInput, molecule: Molecule
) -> None:
    """Measure the current at each position of signal alignments in any format."""
    names = column_names(LEVEL_COLUMNS, levels.columns, MORE_LEVEL_COLUMNS)
    is_parquet = (levels.kind or suffix_of(run.common.output)) == "parquet"
    if is_parquet and run.common.output == "-" and os.isatty(1):
        raise UsageError("Parquet is binary; give -o FILE or a pipe")
    choices = with_read_names(run, source.resolve(molecule), levels.summary)
    store, table = open_store(run, levels.signal), make_table(run, names, rows)
    output = run.output(b"" if rows.no_header or is_parquet else header_line(names))

    def measure(alignment: SignalAlignment) -> Iterable[object]:
        signal = in_unit(store.signal_of(alignment), levels.scale, alignment)
        return table.chunks(alignment, signal) if is_parquet else table.text(alignment, signal)

    job = Job(on_alignment(measure), output.write)
    if is_parquet:
        from squigpipe.formats.tables.parquet import ParquetWriter

        columns = {name: COLUMNS[name] for name in names}
        parquet = ParquetWriter(output, columns, {"squigpipe.scale": levels.scale})
        job = job._replace(write=run.stack.enter_context(parquet).write)
    run.process(run.batches(ANY_FORMAT, choices), job)
