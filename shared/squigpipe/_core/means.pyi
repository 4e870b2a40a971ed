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
    """Fill `means` and `sds` for each interval, converting samples as (raw + offset) * scale.

    An interval with a negative start gives NaN.
    """
