"""Here a table has a row for each site, of which the first `depths[site]` values count."""

from squigpipe._core.arrays import Float32s, Floats, Int64s

def deposit(
    items: bytes | bytearray,
    first: int,
    read: int,
    levels: Float32s,
    dwells: Float32s,
    counts: Int64s,
    last_reads: Int64s,
) -> int:
    """Add each item to the row of its site less `first`. What a row has no room for is counted.

    A site whose last read was this one is passed over. Returns how many were.
    """

def describe(rows: Float32s, depths: Int64s, medians: Floats, sds: Floats | None) -> None:
    """The median and population deviation of each sorted row; NaN for an empty one."""

def compare(
    rows: Float32s,
    depths: Int64s,
    other_rows: Float32s,
    other_depths: Int64s,
    distances: Floats,
    p_values: Floats,
) -> None:
    """The Kolmogorov-Smirnov distance of each pair of sorted rows, and its exact p-value."""
