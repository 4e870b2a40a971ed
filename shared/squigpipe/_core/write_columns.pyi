from typing import Any

import numpy as np
from numpy.typing import NDArray

# The kinds of column that `format_rows` takes.
CONSTANT: int  # bytes that are the same in every row
INTEGERS: int  # int64 values; a negative value is written as "."
DECIMALS: int  # float64 values; NaN is written as "."
LETTERS: int  # fixed-width byte strings; an empty string is written as "."
LISTS: int  # float64 values, and an int64 array with the start and end of each row's list

def format_rows(rows: int, columns: list[tuple[int, Any, int, Any]]) -> bytearray:
    """Return the columns as tab-separated rows.

    Each column is (kind, values, number of decimals or string width, list bounds or b"").
    """

def gather_substrings(sequence: bytes, starts: NDArray[np.int64], length: int) -> bytearray:
    """Return the substrings of `length` bases at each of `starts`, concatenated."""

def replace_placeholder(
    text: bytes | bytearray | memoryview, blank: int, filling: bytes
) -> bytearray:
    """Return the text with every byte `blank` replaced by `filling`."""
