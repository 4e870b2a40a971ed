from squigpipe._core.arrays import Floats, Int16s, Int64s

def median_and_mad(
    signal: Int16s,
    starts: Int64s,
    ends: Int64s,
    offset: float,
    scale: float,
    medians: Floats,
    mads: Floats,
) -> None:
    """As `means.mean_and_sd`."""
