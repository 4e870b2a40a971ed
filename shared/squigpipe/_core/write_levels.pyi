import numpy as np
from numpy.typing import NDArray

from squigpipe._core.cursor import RowCursor

class LevelRows:
    def __init__(
        self, cursor: RowCursor, samples: NDArray[np.int16], last: int, offset: float, scale: float
    ) -> None:
        """`last` is where the cursor's last row ends."""

    def text(self, prefix: bytes, size: int) -> bytearray:
        """About `size` bytes of index, start, end, dwell, mean and sd; empty at the end."""
