"""Format a table of sites as TSV, bedGraph or BED."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe.formats.tables.cells import (
    Cells,
    Rows,
    format_as_tsv_rows,
    format_p_values,
    without_padding,
)
from squigpipe.formats.tables.tested import TEST_COLUMNS

_P_VALUE_COLUMNS = ("level_p", "dwell_p", "p_value", "q_value")


def as_tsv(rows: Rows, names: list[str]) -> bytearray:
    """Return the named columns as TSV. P-values get four significant digits."""
    count, cells = rows
    columns = [
        format_p_values(_assert_array(cells[x])) if x in _P_VALUE_COLUMNS else cells[x]
        for x in names
    ]
    decimals = [TEST_COLUMNS.get(name, 3) for name in names]
    return without_padding(format_as_tsv_rows(count, list(zip(columns, decimals, strict=True))))


def as_bedgraph(rows: Rows, name: str) -> bytearray:
    """Return the named column as bedGraph, leaving out the sites where it has no value."""
    _, cells = rows
    kept = ~np.isnan(_assert_array(cells[name]))
    picked = {x: _assert_array(cells[x])[kept] for x in ("start", "end", name)}
    chosen: dict[str, Cells] = {"contig": cells["contig"], **picked}
    return as_tsv((int(kept.sum()), chosen), ["contig", "start", "end", name])


def as_bed(rows: Rows) -> bytearray:
    """Return ranked sites as BED6, with the k-mer as name and the Phred-scaled q-value as score."""
    count, cells = rows
    scores = np.rint(-10 * np.log10(_assert_array(cells["q_value"]))).clip(0, 1000).astype(np.int64)
    names = ["contig", "start", "end", "kmer", "score", "strand"]
    return as_tsv((count, {**cells, "score": scores}), names)


def has_position_on_both_strands(rows: Rows) -> bool:
    """True if any position has a row for both strands."""
    _, cells = rows
    return not np.diff(_assert_array(cells["start"])).all()


def _assert_array(column: Cells) -> NDArray[Any]:
    assert isinstance(column, np.ndarray)
    return column
