from squigpipe._core.arrays import Floats, Int16s, Int64s

def mean_and_sd(
    samples: Int16s,
    starts: Int64s,
    ends: Int64s,
    offset: float,
    scale: float,
    means: Floats,
    sds: Floats,
) -> None:
    """Fill the last two arrays, with a sample's value taken as (raw + offset) * scale."""
