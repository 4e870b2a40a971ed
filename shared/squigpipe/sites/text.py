"""A table of sites as TSV, bedGraph or BED."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe.formats.tables.cells import Cells, Rows, format_columns, scientific
from squigpipe.formats.tables.tested import TEST_COLUMNS

_P_VALUES = ("level_p", "dwell_p", "p_value", "q_value")


def as_text(rows: Rows, names: list[str]) -> bytearray:
    """These columns as TSV. A p-value keeps four digits however small it is."""
    count, cells = rows
    columns = [scientific(_array(cells[x])) if x in _P_VALUES else cells[x] for x in names]
    places = [TEST_COLUMNS.get(name, 3) for name in names]
    return format_columns(count, list(zip(columns, places, strict=True))).replace(b"\0", b"")


def as_bedgraph(rows: Rows, name: str) -> bytearray:
    """One column, at the sites that have a value in it."""
    _, cells = rows
    kept = ~np.isnan(_array(cells[name]))
    picked = {x: _array(cells[x])[kept] for x in ("start", "end", name)}
    chosen: dict[str, Cells] = {"contig": cells["contig"], **picked}
    return as_text((int(kept.sum()), chosen), ["contig", "start", "end", name])


def as_bed(rows: Rows) -> bytearray:
    """Ranked sites as BED6. The name is the k-mer, and the score is the q-value in Phred."""
    count, cells = rows
    scores = np.rint(-10 * np.log10(_array(cells["q_value"]))).clip(0, 1000).astype(np.int64)
    names = ["contig", "start", "end", "kmer", "score", "strand"]
    return as_text((count, {**cells, "score": scores}), names)


def has_both_strands(rows: Rows) -> bool:
    """Has any site a row for each?"""
    return not np.diff(_array(rows[1]["start"])).all()


def _array(column: Cells) -> NDArray[Any]:
    assert isinstance(column, np.ndarray)
    return column
