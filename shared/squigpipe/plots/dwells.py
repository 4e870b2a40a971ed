"""Draw the histogram of dwells for ss-stats."""

import numpy as np

from squigpipe.plots.canvas import Canvas


def draw_dwell_histogram(canvas: Canvas, histogram: dict[int, int]) -> None:
    """Draw `histogram`, which maps each dwell in raw samples to its number of bases."""
    with canvas.figure(4.0, 7.0) as figure:
        axes = figure.subplots()
        title = "No bases"
        if histogram:
            dwells = np.array(list(histogram))
            counts = np.array(list(histogram.values()))
            cumulative_share = np.cumsum(counts) / counts.sum()
            # Stop at the 99th percentile, or a few stalls would squeeze the rest against the axis.
            max_shown = int(dwells[np.searchsorted(cumulative_share, 0.99)])
            shown = dwells <= max_shown
            # Dwells from a move table are multiples of its stride. Narrower bins would be empty.
            common = dwells[counts >= counts.max() / 20]
            width = max(int(np.gcd.reduce(common)) if len(common) > 1 else 1, 1)
            width *= 1 + max_shown // (100 * width)
            edges = np.arange(-width / 2, max_shown + 1.5 * width, width)
            axes.hist(
                dwells[shown], edges.tolist(), weights=counts[shown], rwidth=0.9, color="#0072B2"
            )
            axes.set_xlim(left=0)
            median = dwells[np.searchsorted(cumulative_share, 0.5)]
            title = f"{counts.sum():,} bases, median dwell {median}"
            if not shown.all():
                title += f"; {counts[~shown].sum():,} over {max_shown} not shown"
        axes.set(title=title, xlabel="Dwell (samples)", ylabel="Bases")
