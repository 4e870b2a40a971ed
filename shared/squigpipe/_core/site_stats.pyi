"""Statistics of rows of values. Only the first `depths[site]` values of a site's row are in use."""

from squigpipe._core.arrays import Float32s, Floats, Int64s

def row_statistics(rows: Float32s, depths: Int64s, out: Floats) -> None:
    """Write the median of each sorted row to `out[0]`; NaN for an empty row.

    If `out` has three rows, `out[1]` gets the population standard deviation, and `out[2]` the sum
    of absolute distances from the median.
    """

def ks_test(
    rows: Float32s,
    depths: Int64s,
    other_rows: Float32s,
    other_depths: Int64s,
    distances: Floats,
    p_values: Floats,
) -> None:
    """Write the Kolmogorov-Smirnov distance and exact p-value of each pair of sorted rows."""

def fit_shifted_t_mixtures(
    rows: Floats, depths: Int64s, rounds: int, fractions: Floats, shifts: Floats
) -> None:
    """Fit each row as a mixture of a t distribution about 0 and a shifted copy of it.

    `fractions` has the copy's share and `shifts` its centre. Both start as guesses, which
    expectation maximisation improves.
    """
