"""Tables, as dictionaries of arrays that pandas and polars take as they are."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe.api.given import Alignments, feed_of
from squigpipe.api.refining import as_model
from squigpipe.api.signals import Signals, check_unit, sources_of
from squigpipe.api.telling import Path, tell
from squigpipe.base.errors import UsageError
from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.base.report import Report
from squigpipe.formats.column_registry import LEVEL_COLUMNS, ColumnSpec
from squigpipe.formats.tables.cells import Lists, Rows
from squigpipe.results.sites.pileup import site_rows
from squigpipe.results.sites.table import SiteOptions
from squigpipe.results.tables.positions import PositionTable, TableOptions
from squigpipe.transforms.scale import Unit, in_unit
from squigpipe.transforms.spaces import wrong_space
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel

Table = dict[str, NDArray[Any]]
_MORE_COLUMNS = ("dwell_ms", "signal_id", "base", "kmer", "median", "mad")
_EMPTY = {"text": str, "integer": np.int64, "decimal": np.float64}


def _joined(chunks: Iterable[Rows], columns: dict[str, ColumnSpec]) -> Table:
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

    def rows(alignment: SignalAlignment, report: Report) -> Iterator[Rows]:
        return table.chunks(alignment, in_unit(store.signal_of(alignment, report), unit, alignment))

    chunks = feed_of(alignments, sources, report).results(rows)
    joined = _joined(chunks, table.columns)
    tell(report, "level_table")
    return joined


def site_table(
    alignments: Alignments,
    signals: Signals,
    *,
    control: Alignments | None = None,
    model: PoreModel | Path | None = None,
    min_depth: int = 0,
    max_depth: int | None = DEFAULT_MAX_DEPTH,
    seed: int = 0,
) -> Table:
    """A row for each site and strand, as from `ss-pileup`."""
    sources, report = sources_of(signals), Report()
    reference = sources.sequences.reference
    model, max_depth = as_model(model), max_depth or 0
    if min(min_depth, max_depth) < 0:
        raise UsageError("a depth cannot be negative")
    if model and not reference:
        raise UsageError("a model needs the k-mers; give Signals a reference")
    options = SiteOptions(
        control is not None, min_depth, None, reference, model=model, max_depth=max_depth, seed=seed
    )
    sides = [alignments] if control is None else [alignments, control]
    feeds = [feed_of(side, sources, report, _check_on_reference) for side in sides]
    joined = _joined(site_rows(feeds, sources, options), options.columns())
    tell(report, "site_table")
    return joined


def _check_on_reference(alignment: SignalAlignment) -> None:
    if alignment.in_read_space:
        raise wrong_space(alignment, cure='read it with space="reference"')
