"""Tables, as dictionaries of arrays that pandas and polars take as they are."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe.api.refining import as_model
from squigpipe.api.signals import Signals, as_alignments
from squigpipe.api.telling import Path, each_used, tell
from squigpipe.base import codes
from squigpipe.base.errors import UsageError, fault
from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.formats.column_registry import COLUMNS, LEVEL_COLUMNS, ColumnSpec
from squigpipe.formats.tables.cells import Lists, Rows
from squigpipe.results.model_fit import FirstReads
from squigpipe.results.sites.pile import Pile, ReadLevels, read_levels
from squigpipe.results.sites.table import SiteOptions, fit_for_sites, site_rows
from squigpipe.results.tables.positions import PositionTable, TableOptions
from squigpipe.transforms.scale import Unit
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
    alignments: Iterable[SignalAlignment],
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
    names, report = tuple(dict.fromkeys((*LEVEL_COLUMNS, *columns))), signals._report
    table = PositionTable(TableOptions(names, True, None, kmer_size), signals._sequences, report)

    def rows(alignment: SignalAlignment) -> list[Rows]:
        chunks = list(table.chunks(alignment, signals._signal(alignment, unit)))
        report.tally.converted += 1
        return chunks

    reads = each_used(as_alignments(alignments), rows, lambda x: x.read_id, report)
    joined = _joined((x for read in reads for x in read), {name: COLUMNS[name] for name in names})
    tell(report, "level_table")
    return joined


def site_table(
    alignments: Iterable[SignalAlignment],
    signals: Signals,
    *,
    control: Iterable[SignalAlignment] | None = None,
    model: PoreModel | Path | None = None,
    min_depth: int = 0,
    max_depth: int | None = DEFAULT_MAX_DEPTH,
    seed: int = 0,
) -> Table:
    """A row for each site and strand, as from `ss-pileup`."""
    reference, report = signals._reference, signals._report
    model, max_depth = as_model(model), max_depth or 0
    if min(min_depth, max_depth) < 0:
        raise UsageError("a depth cannot be negative")
    if model and not reference:
        raise UsageError("a model needs the k-mers; give Signals a reference")
    options = SiteOptions(control is not None, min_depth, None, reference, has_model=bool(model))
    first, is_enough = FirstReads(signals._sequences), not model

    def measured(alignment: SignalAlignment) -> ReadLevels:
        nonlocal is_enough
        if alignment.in_read_space:
            raise fault(codes.WRONG_SPACE, "reference", cure='read it with space="reference"')
        if reference:
            signals._sequences.check(alignment)
        signal = signals._signal(alignment, "pa")
        is_enough = is_enough or first.add((alignment, signal))
        report.tally.converted += 1
        return read_levels(alignment, signal, seed)

    with ExitStack() as stack:
        pile = Pile(stack, max_depth)
        for is_control, reads in (False, alignments), (True, () if control is None else control):
            for read in each_used(as_alignments(reads), measured, lambda x: x.read_id, report):
                pile.add(read, is_control)
        fit = fit_for_sites(first, model, report) if model else None
        joined = _joined(site_rows(pile, options, fit, report), options.columns())
    tell(report, "site_table")
    return joined
