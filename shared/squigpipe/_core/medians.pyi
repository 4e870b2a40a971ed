from squigpipe._core.arrays import Floats, Int16s, Int64s

def median_and_mad_of_values(values: Int16s | Floats) -> tuple[float, float]:
    """Return the median and the median absolute deviation (MAD)."""

def median_and_mad_of_rows(
    signal: Int16s,
    starts: Int64s,
    ends: Int64s,
    offset: float,
    scale: float,
    medians: Floats,
    mads: Floats,
) -> None:
    """Fill `medians` and `mads` for each interval, converting samples as (raw + offset) * scale.

    An interval with a negative start gives NaN.
    """
