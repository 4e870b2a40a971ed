from squigpipe._core.arrays import Floats, Int16s, Int64s

def of_values(values: Int16s | Floats) -> tuple[float, float]:
    """The median, and the median absolute deviation."""

def of_rows(
    signal: Int16s,
    starts: Int64s,
    ends: Int64s,
    offset: float,
    scale: float,
    medians: Floats,
    mads: Floats,
) -> None:
    """As `means.mean_and_sd`."""
