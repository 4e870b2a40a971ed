import numpy as np
from numpy.typing import NDArray

from squigpipe._core.cursor import RowCursor

class LevelTableFormatter:
    """Writes a read's table of levels as text, some rows at a time."""
    def __init__(
        self, cursor: RowCursor, samples: NDArray[np.int16], last: int, offset: float, scale: float
    ) -> None:
        """`last` is the index of the sample at which the alignment's last position ends."""

    def text(self, prefix: bytes, size: int) -> bytearray:
        """Return about `size` bytes of rows, or nothing once all rows have been returned.

        A row has `prefix`, then the index, start, end, dwell, mean and standard deviation.
        """
