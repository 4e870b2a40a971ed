from collections.abc import Iterable
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.formats.column_registry import LEVEL_COLUMNS, OPTIONAL_LEVEL_COLUMNS
from squigpipe.formats.registry import ALIGNMENT_FORMATS
from squigpipe.formats.tables.tsv_writer import header_line
from squigpipe.pipeline.steps import Job
from squigpipe.transforms.scale import signal_in_unit
from squigpipe.values.alignment import SignalAlignment
from squigpipe_filters.inputs.decoding import make_decoding_step
from squigpipe_filters.options.read_names import NamesFromPaths, with_read_name_lookup
from squigpipe_filters.options.reads import (
    AnyFormatInputOptions,
    MoleculeOptions,
    NonPrimaryOptions,
)
from squigpipe_filters.options.signals import Scale, SignalPaths, open_signal_and_sequences
from squigpipe_filters.options.tables import (
    PositionRowOptions,
    TableFormat,
    is_parquet_requested,
    make_position_table,
    open_parquet_output,
    parse_columns_option,
    report_unused_column_options,
)
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import ANY_INPUT_FORMATS_HELP
from squigpipe_filters.runtime.run import Run


class SignalTableOptions(NamedTuple):
    """The options that name the raw signal, the columns to compute, and the output format."""

    signal: SignalPaths
    scale: Scale = "pa"
    columns: Annotated[
        list[str] | None,
        Option(
            "--columns",
            metavar="LIST",
            help="Add columns, such as base,median,dwell_ms. Separate them by commas. The "
            f"choices are {', '.join(OPTIONAL_LEVEL_COLUMNS)}. "
            "The samples column holds each position's raw samples.",
        ),
    ] = None
    output_format: TableFormat = None
    names_from: NamesFromPaths = None


@command(
    inputs=ANY_INPUT_FORMATS_HELP,
    groups={
        "Input": "--signal --ref --space --reads --names-from",
        "Output": "-o -O --columns --scale --no-header --skip-deleted --kmer-size",
    },
    example="ss-signal --signal signal.blow5 --columns base,median calls.bam -o levels.tsv",
)
def ss_signal(
    run: Run,
    levels: SignalTableOptions,
    rows: PositionRowOptions,
    input_options: AnyFormatInputOptions,
    non_primary: NonPrimaryOptions,
    molecule: MoleculeOptions,
) -> None:
    """Measure the current at each position of signal alignments in any format."""
    names = parse_columns_option(LEVEL_COLUMNS, levels.columns, OPTIONAL_LEVEL_COLUMNS)
    report_unused_column_options(run, names, rows, None)
    as_parquet = is_parquet_requested(run, levels.output_format)
    store = open_signal_and_sequences(run, levels.signal, molecule.choice()).store
    table = make_position_table(run, names, rows)
    choices = with_read_name_lookup(run, input_options.resolve(molecule), levels.names_from)

    def level_table_rows(alignment: SignalAlignment) -> Iterable[object]:
        signal = signal_in_unit(store.signal_of(alignment, run.report), levels.scale, alignment)
        return table.chunks(alignment, signal) if as_parquet else table.text(alignment, signal)

    requested_columns = parse_columns_option((), levels.columns, names)
    step = make_decoding_step(run, level_table_rows, input_options.space, requested_columns)
    if as_parquet:
        job = Job(step, open_parquet_output(run, table.columns, {"squigpipe.scale": levels.scale}))
    else:
        output = run.output("tsv", b"" if rows.no_header else header_line(names))
        job = Job(step, output.write)
    choices = choices._replace(extra_flags=non_primary.flags(), is_rna_by_signal=store.is_rna)
    run.process(run.batches(ALIGNMENT_FORMATS, choices), job)
