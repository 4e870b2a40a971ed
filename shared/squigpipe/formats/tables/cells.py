"""The columns of an output table as arrays, and their formatting as text."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core import write_columns
from squigpipe.base.names import to_bytes


class ListCells(NamedTuple):
    """A column in which each cell is a list of numbers."""

    values: NDArray[np.float64]
    bounds: NDArray[np.int64]  # each row's start and end in `values`; -1 for a missing cell


# The cells of one column. A `str` stands for the same text in every row.
# A missing value is an empty string, a negative integer or NaN.
Cells = str | NDArray[np.int64] | NDArray[np.float64] | NDArray[np.bytes_] | ListCells

# A chunk of a table: the number of rows, and the cells of each column by the column's name.
Rows = tuple[int, dict[str, Cells]]

_COLUMN_KIND_BY_DTYPE = {
    "i": write_columns.INTEGERS,
    "f": write_columns.DECIMALS,
    "S": write_columns.LETTERS,
}


def format_as_tsv_rows(rows: int, columns: list[tuple[Cells, int]]) -> bytearray:
    """Return the rows as tab-separated text. Each column is given with its number of decimals."""
    packed: list[tuple[int, Any, int, Any]] = []
    for column, decimals in columns:
        if isinstance(column, str):
            text = to_bytes(column or ".")
            if packed and packed[-1][0] == write_columns.CONSTANT:
                text = packed.pop()[1] + b"\t" + text
            packed.append((write_columns.CONSTANT, text, 0, b""))
        elif isinstance(column, ListCells):
            packed.append((write_columns.LISTS, column.values, decimals, column.bounds))
        else:
            kind = _COLUMN_KIND_BY_DTYPE[column.dtype.kind]
            parameter = column.itemsize if kind == write_columns.LETTERS else decimals
            packed.append((kind, np.ascontiguousarray(column), parameter, b""))
    return write_columns.format_rows(rows, packed)


def without_padding(text: bytearray) -> bytearray:
    """Remove the zero bytes with which NumPy pads the shorter strings of a column."""
    return text.replace(b"\0", b"")


def format_p_values(p_values: NDArray[np.float64]) -> NDArray[np.bytes_]:
    """Format p-values as text such as 1.234e-05, padded with zero bytes. NaN gives empty text."""
    is_known = ~np.isnan(p_values)
    values = np.where(is_known, p_values, 1).clip(1e-300, 1)
    powers = -np.floor(np.log10(values * (1 + 5e-5))).astype(np.int64)
    digits = np.rint(values * 10.0 ** (powers + 3)).astype(np.int64).clip(1000, 9999)
    text = np.empty((len(values), 10), np.uint8)
    text[:] = np.frombuffer(b"0.000e-000", np.uint8)
    for index, divisor in (0, 1000), (2, 100), (3, 10), (4, 1):
        text[:, index] += (digits // divisor % 10).astype(np.uint8)
    for index, divisor in (7, 100), (8, 10), (9, 1):
        text[:, index] += (powers // divisor % 10).astype(np.uint8)
    # An exponent below 100 is written with two digits.
    is_short = powers < 100
    text[is_short, 7:9] = text[is_short, 8:]
    text[is_short, 9] = 0
    text[powers == 0, 5:] = 0
    text[~is_known] = 0
    return text.view("S10")[:, 0]
