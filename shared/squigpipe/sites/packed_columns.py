"""Pack a column of a table into one or two bytes a value, for temporary files.

Numbers become small unsigned integers. Those are split into byte planes: first the lowest byte of
every value, then the next byte of every value, and so on. Each plane then compresses well.
"""

from typing import Any, NamedTuple

import deflate
import numpy as np
from numpy.typing import NDArray

from squigpipe.values.signal import Floats

_COMPRESSION_LEVEL = 6  # Lower levels miss the repeats between overlapping k-mers.
# A whole number must be below this to fit in 64 bits together with its sign.
_MAX_WHOLE_NUMBER = 2.0**62


class PackedColumn(NamedTuple):
    """A compressed column, with all that is needed to restore it."""

    dtype: str
    length: int
    decimals: int | None  # None unless the column holds floats that were stored as whole numbers
    planes: list[bytes]


def rounded(values: Floats, decimals: int) -> Floats:
    """Round to this many decimals, with halves going away from zero, as our tables do."""
    return np.asarray(np.trunc(values * 10**decimals + np.copysign(0.5, values)) / 10**decimals)


def pack_text(values: NDArray[np.bytes_]) -> PackedColumn:
    """Pack strings of a fixed width.

    All planes are compressed together, because in overlapping k-mers each repeats the one before.
    """
    planes = values.view(np.uint8).reshape(len(values), -1).T
    return PackedColumn(values.dtype.str, len(values), None, [_compress(planes)])


def pack_integers(values: NDArray[np.int64]) -> PackedColumn:
    """Pack integers, each as its difference from the one before, with the sign in bit 0."""
    steps = np.diff(values, prepend=0)
    return PackedColumn("i8", len(values), None, _pack_byte_planes((steps << 1) ^ (steps >> 63)))


def pack_decimals(values: Floats, decimals: int) -> PackedColumn:
    """Round floats as `rounded` does, and pack them. NaN and the sign of zero are kept."""
    magnitudes = np.trunc(np.abs(values) * 10**decimals + 0.5)
    if (magnitudes >= _MAX_WHOLE_NUMBER).any():
        return PackedColumn("f8", len(values), None, _pack_byte_planes(rounded(values, decimals)))
    # Bit 0 holds the sign. The other bits hold the magnitude plus 1, or 0 for NaN.
    is_known = ~np.isnan(values)
    numbers = np.zeros(len(values), np.int64)
    numbers[is_known] = 2 * (magnitudes[is_known].astype(np.int64) + 1)
    numbers += np.signbit(values) & is_known
    return PackedColumn("f8", len(values), decimals, _pack_byte_planes(numbers))


def unpack(column: PackedColumn) -> NDArray[Any]:
    """Return the values of a column that any of the `pack_` functions has packed."""
    dtype = np.dtype(column.dtype)
    cells = np.zeros((column.length, dtype.itemsize), np.uint8)
    if dtype.kind == "S":
        cells[:] = _decompress(column.planes[0], cells.size).reshape(-1, column.length).T
        return cells.view(dtype)[:, 0]
    for index, plane in enumerate(column.planes):
        cells[:, index] = _decompress(plane, column.length)
    if dtype.kind == "f" and column.decimals is None:
        return cells.view(dtype)[:, 0]
    numbers = cells.view(np.uint64)[:, 0]
    halves = (numbers >> 1).view(np.int64)
    signs = (numbers & 1).view(np.int64)
    if column.decimals is None:
        return np.cumsum(halves ^ -signs)
    values: Floats = np.copysign((halves - 1) / 10**column.decimals, -signs)
    values[halves == 0] = np.nan
    return values


def _pack_byte_planes(numbers: NDArray[Any]) -> list[bytes]:
    """Compress each byte plane of 64-bit numbers, up to the highest one that is not all zero."""
    width = (int(numbers.view(np.uint64).max()).bit_length() + 7) // 8
    return [_compress(plane) for plane in numbers.view(np.uint8).reshape(-1, 8).T[:width]]


def _compress(data: NDArray[np.uint8]) -> bytes:
    return bytes(deflate.deflate_compress(data.tobytes(), _COMPRESSION_LEVEL))


def _decompress(data: bytes, size: int) -> NDArray[np.uint8]:
    return np.frombuffer(deflate.deflate_decompress(data, size), np.uint8)
