"""Tables, as dictionaries of arrays that pandas and polars take as they are."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from squigpipe.api.cropping import CurrentRegions
from squigpipe.api.arguments import Alignments, feed_of, reads_and_regions, reads_of
from squigpipe.api.refining import as_model
from squigpipe.api.signals import Signals, check_unit, sources_of
from squigpipe.api.telling import Path, tell
from squigpipe.base.errors import UsageError
from squigpipe.base.limits import DEFAULT_MAX_DEPTH, DEFAULT_MAX_Q
from squigpipe.base.report import Report
from squigpipe.formats.column_registry import LEVEL_COLUMNS, ColumnSpec
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.tables.cells import Lists, Rows
from squigpipe.formats.tables.tested import TestedReader
from squigpipe.plots.canvas import Canvas, image_format
from squigpipe.plots.manhattan import draw_sites
from squigpipe.plots.skyline import Skyline
from squigpipe.sites.columns import SiteOptions
from squigpipe.sites.pileup import site_rows
from squigpipe.sites.ranking import COLUMNS as RANKED_COLUMNS
from squigpipe.sites.ranking import Ranking
from squigpipe.streams.output import Output
from squigpipe.tables.positions import PositionTable, TableOptions
from squigpipe.transforms.crop import parts_inside
from squigpipe.transforms.scale import Unit, in_unit
from squigpipe.transforms.spaces import wrong_space
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel

Table = dict[str, NDArray[Any]]
_MORE_COLUMNS = ("dwell_ms", "signal_id", "base", "kmer", "median", "mad")
_EMPTY = {"text": str, "integer": np.int64, "decimal": np.float64}


def joined_rows(chunks: Iterable[Rows], columns: dict[str, ColumnSpec]) -> Table:
    parts: dict[str, list[NDArray[Any]]] = {
        x: [np.empty(0, _EMPTY[y.type])] for x, y in columns.items()
    }
    for count, cells in chunks:
        for name, found in parts.items():
            column = cells[name]
            assert not isinstance(column, Lists)
            array = np.full(count, column) if isinstance(column, str) else column
            found.append(array.astype(str) if array.dtype.kind == "S" else array)
    return {name: np.concatenate(found) for name, found in parts.items()}


def level_table(
    alignments: Alignments,
    signals: Signals,
    *,
    columns: Sequence[str] = (),
    unit: Unit = "pa",
    kmer_size: int | None = None,
) -> Table:
    """A row for each position with signal, as from `ss-signal --skip-deleted`."""
    columns = columns.split(",") if isinstance(columns, str) else columns
    if not set(columns) <= {*LEVEL_COLUMNS, *_MORE_COLUMNS} or (
        kmer_size is not None and kmer_size < 1
    ):
        raise UsageError(
            f"expected columns among {', '.join(_MORE_COLUMNS)}, and a kmer_size over 0"
        )
    check_unit(unit)
    names, report = tuple(dict.fromkeys((*LEVEL_COLUMNS, *columns))), Report()
    store, sequences = sources = sources_of(signals)
    table = PositionTable(TableOptions(names, True, None, kmer_size), sequences, report)
    current = CurrentRegions()

    def rows(alignment: SignalAlignment, report: Report) -> Iterator[Rows]:
        parts = parts_inside(alignment, current.read.regions)
        signal = in_unit(store.signal_of(alignment, report), unit, alignment)
        return chain.from_iterable([table.chunks(part, signal) for part in parts])

    chunks = feed_of(reads_of(alignments, report), sources, report, current=current).results(rows)
    joined = joined_rows(chunks, table.columns)
    tell(report, "level_table")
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
    """A row for each site and strand, as from `ss-pileup`.

    With `replicates`, the sample and the control are each a list of their replicates' alignments.
    """
    sources, report = sources_of(signals), Report()
    reference = sources.sequences.reference
    model, max_depth = as_model(model), max_depth or 0
    if min(min_depth, max_depth) < 0:
        raise UsageError("a depth cannot be negative")
    if model and not reference:
        raise UsageError("a model needs the k-mers; give Signals a reference")
    if (test and control is None) or (replicates and not test):
        raise UsageError("test needs a control, and replicates needs test")
    given: list[Any] = [alignments] if control is None else [alignments, control]
    sides = [list(side) if replicates else [side] for side in given]
    counts = len(sides[0]), len(sides[-1])
    is_flat = any(isinstance(x, SignalAlignment) for side in sides for x in side)
    if replicates and (is_flat or not all(counts) or counts == (1, 1)):
        raise UsageError("replicates needs a list of alignments for each of several replicates")
    reads, regions = reads_and_regions(list(chain(*sides)), report, with_beside=test)
    options = SiteOptions(
        control is not None, min_depth, None, reference, model=model, max_depth=max_depth,
        seed=seed, regions=regions, test=test, replicates=counts,
    )  # fmt: skip
    each_feed = (feed_of(x, sources, report, _check_on_reference) for x in reads)
    feeds = [list(islice(each_feed, len(side))) for side in sides]
    joined = joined_rows(site_rows(feeds, sources, options), options.columns())
    tell(report, "site_table")
    return joined


def differing_sites(
    *tables: Mapping[str, ArrayLike] | Path,
    max_q: float = DEFAULT_MAX_Q,
    all: bool = False,
    plot: Path | None = None,
) -> Table:
    """The places where two samples differ, best first, as from `ss-sites`.

    Each table comes from `site_table` with `test=True`, or is a file of `ss-pileup --test`.
    `plot` names a file for a picture of the significance along the contigs.
    """
    if not 0 < max_q <= 1:
        raise UsageError(f"max_q: expected a number above 0, and at most 1, found {max_q}")
    report, reader = Report(), TestedReader()
    canvas = Canvas(image_format(os.fspath(plot))) if plot else None
    with ExitStack() as stack:
        ranking = Ranking(stack, max_q)
        for number, table in enumerate(tables, 1):
            with ExitStack() as opened:
                if isinstance(table, str | os.PathLike):
                    found = reader.read(InputFile.open(opened, os.fspath(table)))
                elif isinstance(table, Sequence | Iterator):
                    raise UsageError("give each table as an argument: differing_sites(*tables)")
                else:
                    found = reader.take_arrays(table, f"table {number}")
                for tested in found:
                    ranking.add(tested)
        verdict = ranking.finish()
        verdict.require_test()
        verdict.tell(report)
        if plot and canvas:
            with Output(os.fspath(plot)) as output:
                skyline = Skyline(ranking.sites(), ranking.places())
                output.write(draw_sites(canvas, skyline, verdict, ""))
        joined = joined_rows(ranking.sites() if all else ranking.places(), RANKED_COLUMNS)
    tell(report, "differing_sites")
    return joined


def _check_on_reference(alignment: SignalAlignment) -> None:
    if alignment.in_read_space:
        raise wrong_space(alignment, hint='read it with space="reference"')
