"""Columns of a table, as arrays, and as text."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core import write_columns
from squigpipe.base.names import to_bytes


class Lists(NamedTuple):
    """A column in which each cell is a list of numbers."""

    values: NDArray[np.float64]
    bounds: NDArray[np.int64]  # each row's start and end in `values`; -1 for none


# A missing value is "", a negative integer, NaN, or empty letters. Text is the same in each row.
Cells = str | NDArray[np.int64] | NDArray[np.float64] | NDArray[np.bytes_] | Lists

# Some rows of a table: how many, and the cells of each column by its name.
Rows = tuple[int, dict[str, Cells]]

_KINDS = {"i": write_columns.INTEGERS, "f": write_columns.DECIMALS, "S": write_columns.LETTERS}


def format_columns(rows: int, columns: list[tuple[Cells, int]]) -> bytearray:
    """Tab-separated rows; each column comes with its decimal places."""
    packed: list[tuple[int, Any, int, Any]] = []
    for column, places in columns:
        if isinstance(column, str):
            text = to_bytes(column or ".")
            if packed and packed[-1][0] == write_columns.CONSTANT:
                text = packed.pop()[1] + b"\t" + text
            packed.append((write_columns.CONSTANT, text, 0, b""))
        elif isinstance(column, Lists):
            packed.append((write_columns.LISTS, column.values, places, column.bounds))
        else:
            kind = _KINDS[column.dtype.kind]
            parameter = column.itemsize if kind == write_columns.LETTERS else places
            packed.append((kind, np.ascontiguousarray(column), parameter, b""))
    return write_columns.format_rows(rows, packed)


def scientific(p_values: NDArray[np.float64]) -> NDArray[np.bytes_]:
    """Numbers from 0 to 1 as text such as 1.234e-05, padded with zero bytes; NaN is missing."""
    is_known = ~np.isnan(p_values)
    values = np.where(is_known, p_values, 1).clip(1e-300, 1)
    powers = -np.floor(np.log10(values * (1 + 5e-5))).astype(np.int64)
    digits = np.rint(values * 10.0 ** (powers + 3)).astype(np.int64).clip(1000, 9999)
    text = np.empty((len(values), 10), np.uint8)
    text[:] = np.frombuffer(b"0.000e-000", np.uint8)
    for place, number in zip((0, 2, 3, 4), (digits // 10**x for x in (3, 2, 1, 0)), strict=True):
        text[:, place] += (number % 10).astype(np.uint8)
    for place, number in zip((7, 8, 9), (powers // 10**x for x in (2, 1, 0)), strict=True):
        text[:, place] += (number % 10).astype(np.uint8)
    is_short = powers < 100
    text[is_short, 7:9], text[is_short, 9] = text[is_short, 8:], 0
    text[powers == 0, 5:] = 0
    text[~is_known] = 0
    return text.view("S10")[:, 0]
