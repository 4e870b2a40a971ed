from typing import Any

import numpy as np
from numpy.typing import NDArray

CONSTANT: int  # bytes, the same in every row
INTEGERS: int  # int64; a negative one is written "."
DECIMALS: int  # float64; NaN is written "."
LETTERS: int  # fixed-width bytes; an empty one is written "."
LISTS: int  # float64, cut by a rows x 2 int64 array of bounds

def format_rows(rows: int, columns: list[tuple[int, Any, int, Any]]) -> bytearray:
    """Each column is (kind, values, decimal places or width, bounds or b"")."""

def pick_words(sequence: bytes, starts: NDArray[np.int64], length: int) -> bytearray:
    """The `length` letters from each start, back to back."""

def fill_blanks(text: bytes | bytearray | memoryview, blank: int, filling: bytes) -> bytearray:
    """The text with `filling` in place of each byte `blank`."""
