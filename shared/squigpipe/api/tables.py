"""The public functions that return tables, as dictionaries of arrays for pandas or polars."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from squigpipe.api.arguments import (
    Alignments,
    Path,
    input_feed_of,
    reads_and_regions,
    uncropped_reads_of,
)
from squigpipe.api.cropping import ActiveReadRegions
from squigpipe.api.refining import load_model_if_path
from squigpipe.api.reporting import warn_log_or_raise_report
from squigpipe.api.signals import Signals, check_unit, signal_and_sequence_sources
from squigpipe.base.errors import UsageError
from squigpipe.base.limits import DEFAULT_MAX_DEPTH, DEFAULT_MAX_Q
from squigpipe.base.report import Report
from squigpipe.formats.column_registry import LEVEL_COLUMNS, ColumnSpec
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.tables.cells import ListCells, Rows
from squigpipe.formats.tables.tested import TestedSitesReader
from squigpipe.plots.canvas import Canvas, image_format
from squigpipe.plots.manhattan import draw_manhattan_plot
from squigpipe.plots.manhattan_data import ManhattanPlotData
from squigpipe.sites.columns import SiteOptions
from squigpipe.sites.intake import PileupInput
from squigpipe.sites.packed_read import SampleAndReplicate
from squigpipe.sites.pileup import write_site_rows
from squigpipe.sites.ranking import COLUMNS as RANKED_COLUMNS
from squigpipe.sites.ranking import Ranking
from squigpipe.streams.output import Output
from squigpipe.tables.positions import PositionTable, PositionTableOptions
from squigpipe.transforms.crop import crop_to_each_region
from squigpipe.transforms.scale import Unit, signal_in_unit
from squigpipe.transforms.spaces import wrong_space_error
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel

Table = dict[str, NDArray[Any]]
_OPTIONAL_LEVEL_COLUMNS = ("dwell_ms", "signal_id", "base", "kmer", "median", "mad")
_DTYPES = {"text": str, "integer": np.int64, "decimal": np.float64}


def concatenate_rows(chunks: Iterable[Rows], columns: dict[str, ColumnSpec]) -> Table:
    """Concatenate chunks of rows into one array for each column."""
    parts: dict[str, list[NDArray[Any]]] = {
        name: [np.empty(0, _DTYPES[spec.type])] for name, spec in columns.items()
    }
    for count, cells in chunks:
        for name, arrays in parts.items():
            column = cells[name]
            assert not isinstance(column, ListCells)
            array = np.full(count, column) if isinstance(column, str) else column
            arrays.append(array.astype(str) if array.dtype.kind == "S" else array)
    return {name: np.concatenate(arrays) for name, arrays in parts.items()}


def level_table(
    alignments: Alignments,
    signals: Signals,
    *,
    columns: Sequence[str] = (),
    unit: Unit = "pa",
    kmer_size: int | None = None,
) -> Table:
    """Return the signal level at each position of each read, as `ss-signal --skip-deleted` does.

    Reads that have no signal are left out, and counted in one SquigpipeWarning.

    Args:
        alignments: The alignments to measure, such as the result of `read` or `refine`.
        signals: Their raw signal. The columns "base" and "kmer" also need a source of bases.
        columns: Columns to add to the default ones, from "dwell_ms", "signal_id", "base", "kmer",
            "median" and "mad".
        unit: The unit of the levels: "pa", "raw", "medmad" or "model". See `Signals`.
        kmer_size: The number of bases in the "kmer" column. The default is the alignment's own
            k-mer length (1 for a move table).

    Returns:
        A dictionary of NumPy arrays by column name, with a row for each position that has signal.

    Raises:
        SquigpipeError: An argument is invalid, or no read can be used.
    """
    columns = columns.split(",") if isinstance(columns, str) else columns
    has_unknown_column = not set(columns) <= {*LEVEL_COLUMNS, *_OPTIONAL_LEVEL_COLUMNS}
    if has_unknown_column or (kmer_size is not None and kmer_size < 1):
        raise UsageError(
            f"expected columns among {', '.join(_OPTIONAL_LEVEL_COLUMNS)}, and a kmer_size over 0"
        )
    check_unit(unit)
    names = tuple(dict.fromkeys((*LEVEL_COLUMNS, *columns)))
    report = Report()
    sources = signal_and_sequence_sources(signals)
    options = PositionTableOptions(names, skip_deleted=True, kmer=kmer_size)
    table = PositionTable(options, sources.sequences, report)
    current = ActiveReadRegions()

    def rows(alignment: SignalAlignment, report: Report) -> Iterator[Rows]:
        parts = crop_to_each_region(alignment, current.read.regions)
        signal = signal_in_unit(sources.store.signal_of(alignment, report), unit, alignment)
        return chain.from_iterable([table.chunks(part, signal) for part in parts])

    feed = input_feed_of(uncropped_reads_of(alignments, report), sources, report, current=current)
    joined = concatenate_rows(feed.results(rows), table.columns)
    warn_log_or_raise_report(report, "level_table")
    return joined


def site_table(
    alignments: Alignments | Sequence[Alignments],
    signals: Signals,
    *,
    control: Alignments | Sequence[Alignments] | None = None,
    model: PoreModel | Path | None = None,
    min_depth: int = 0,
    max_depth: int | None = DEFAULT_MAX_DEPTH,
    seed: int = 0,
    test: bool = False,
    replicates: bool = False,
) -> Table:
    """Summarise the reads at each reference site and strand, as `ss-pileup` does.

    If alignments come from `read(region=...)`, the regions of any sample apply to all samples.

    Args:
        alignments: The sample's alignments in reference space, best from `refine`.
        signals: The raw signal of both the sample and the control.
        control: The alignments of a control, to compare the sample with.
        model: A pore model or its path, to add the levels that it expects. `signals` must have
            been opened with a `reference`.
        min_depth: Keep only sites with at least this many reads, in the control too.
        max_depth: Use at most this many reads for each site, strand and sample. 0 or None uses all.
        seed: The seed for choosing reads at a site deeper than `max_depth`.
        test: Add the columns that `differing_sites` needs. It requires `control`.
        replicates: Treat `alignments` and `control` as lists, with the alignments of one replicate
            in each item. A site must then differ by more than replicates do. It requires `test`.

    Returns:
        A dictionary of NumPy arrays by column name, with a row for each site and strand. A missing
        value is NaN.

    Raises:
        SquigpipeError: The arguments conflict, an alignment is in read space, or no read can be
            used.
    """
    sources = signal_and_sequence_sources(signals)
    report = Report()
    reference = sources.sequences.reference
    model = load_model_if_path(model)
    max_depth = max_depth or 0
    if min(min_depth, max_depth) < 0:
        raise UsageError("a depth cannot be negative")
    if model and not reference:
        raise UsageError("a model needs the k-mers; give Signals a reference")
    if (test and control is None) or (replicates and not test):
        raise UsageError("test needs a control, and replicates needs test")
    arguments: list[Any] = [alignments] if control is None else [alignments, control]
    # The sample and the control each become a list of replicates. If `replicates` is false, each
    # list has one item.
    samples = [list(argument) if replicates else [argument] for argument in arguments]
    replicate_counts = len(samples[0]), len(samples[-1])
    is_flat = any(isinstance(item, SignalAlignment) for sample in samples for item in sample)
    if replicates and (is_flat or not all(replicate_counts) or replicate_counts == (1, 1)):
        raise UsageError("replicates needs a list of alignments for each of several replicates")
    reads, regions = reads_and_regions(list(chain(*samples)), report, with_beside=test)
    options = SiteOptions(
        has_control=control is not None,
        min_depth=min_depth,
        reference=reference,
        model=model,
        max_depth=max_depth,
        seed=seed,
        regions=regions,
        test=test,
        replicates=replicate_counts,
    )
    read_sources = [
        SampleAndReplicate(bool(is_control), replicate)
        for is_control, sample in enumerate(samples)
        for replicate in range(len(sample))
    ]
    inputs = [
        PileupInput(input_feed_of(replicate, sources, report, _check_in_reference_space), source)
        for replicate, source in zip(reads, read_sources, strict=True)
    ]
    chunks: list[Rows] = []
    write_site_rows(inputs, sources, options, chunks.append)
    joined = concatenate_rows(chunks, options.columns())
    warn_log_or_raise_report(report, "site_table")
    return joined


def differing_sites(
    *tables: Mapping[str, ArrayLike] | Path,
    max_q: float = DEFAULT_MAX_Q,
    all: bool = False,
    plot: Path | None = None,
) -> Table:
    """Return the places where two samples differ, most significant first, as `ss-sites` does.

    Args:
        *tables: Results of `site_table` with `test=True`, or paths of files from
            `ss-pileup --test`. Give them whole: filtering by a result distorts the q-values.
            A file without a header takes that of another table.
        max_q: List the places whose q-value is at most this. About that share of them may be false.
        all: Return every tested site instead, in order of position.
        plot: A .svg, .png or .pdf file in which to draw the significance along the contigs.

    Returns:
        A dictionary of NumPy arrays by column name, with a row for each place.

    Raises:
        SquigpipeError: `max_q` is out of range, a table is invalid, or no site was tested.
    """
    if not 0 < max_q <= 1:
        raise UsageError(f"max_q: expected a number above 0, and at most 1, found {max_q}")
    report = Report()
    reader = TestedSitesReader()
    canvas = Canvas(image_format(os.fspath(plot))) if plot else None
    with ExitStack() as stack:
        ranking = Ranking(stack, max_q)
        paths = []
        for number, table in enumerate(tables, 1):
            if isinstance(table, str | os.PathLike):
                paths.append(os.fspath(table))
            elif isinstance(table, Sequence | Iterator):
                raise UsageError("give each table as an argument: differing_sites(*tables)")
            else:
                for tested in reader.read_arrays(table, f"table {number}"):
                    ranking.add(tested)
        for tested in reader.read_files(paths, InputFile.open):
            ranking.add(tested)
        summary = ranking.finish()
        summary.raise_if_no_site_tested()
        summary.add_messages(report)
        if plot and canvas:
            with Output(os.fspath(plot)) as output:
                plot_data = ManhattanPlotData(ranking.sites(), ranking.places())
                output.write(draw_manhattan_plot(canvas, plot_data, summary, ""))
        joined = concatenate_rows(ranking.sites() if all else ranking.places(), RANKED_COLUMNS)
    warn_log_or_raise_report(report, "differing_sites")
    return joined


def _check_in_reference_space(alignment: SignalAlignment) -> None:
    if alignment.in_read_space:
        raise wrong_space_error(alignment, hint='read it with space="reference"')
