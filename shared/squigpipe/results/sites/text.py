"""A table of sites as TSV or bedGraph."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe.formats.tables.cells import Cells, Rows, format_columns, scientific


def as_text(rows: Rows, names: list[str]) -> bytearray:
    """These columns as TSV. A p-value keeps four digits however small it is."""
    count, cells = rows
    columns = [scientific(_array(cells[x])) if x.endswith("_p") else cells[x] for x in names]
    return format_columns(count, [(column, 3) for column in columns]).replace(b"\0", b"")


def as_bedgraph(rows: Rows, name: str) -> bytearray:
    """One column, at the sites that have a value in it."""
    _, cells = rows
    kept = ~np.isnan(_array(cells[name]))
    picked = {x: _array(cells[x])[kept] for x in ("start", "end", name)}
    chosen: dict[str, Cells] = {"contig": cells["contig"], **picked}
    return as_text((int(kept.sum()), chosen), ["contig", "start", "end", name])


def has_both_strands(rows: Rows) -> bool:
    """Has any site a row for each?"""
    return not np.diff(_array(rows[1]["start"])).all()


def _array(column: Cells) -> NDArray[Any]:
    assert isinstance(column, np.ndarray)
    return column
