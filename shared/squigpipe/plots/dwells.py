"""The histogram of dwells."""

import numpy as np

from squigpipe.plots.canvas import Canvas


def draw_dwells(canvas: Canvas, histogram: dict[int, int]) -> None:
    with canvas.figure(4.0, 7.0) as figure:
        axes = figure.subplots()
        title = "No bases"
        if histogram:
            dwells, counts = np.array(list(histogram)), np.array(list(histogram.values()))
            reached = np.cumsum(counts) / counts.sum()
            # A few stalls would otherwise squeeze everything else against the axis.
            last = int(dwells[np.searchsorted(reached, 0.99)])
            shown = dwells <= last
            # Bins as wide as the stride leave no comb of empty ones.
            common = dwells[counts >= counts.max() / 20]
            width = max(int(np.gcd.reduce(common)) if len(common) > 1 else 1, 1)
            width *= 1 + last // (100 * width)
            edges = np.arange(-width / 2, last + 1.5 * width, width)
            axes.hist(
                dwells[shown], edges.tolist(), weights=counts[shown], rwidth=0.9, color="#0072B2"
            )
            axes.set_xlim(left=0)
            title = f"{counts.sum():,} bases, median dwell {dwells[np.searchsorted(reached, 0.5)]}"
            if not shown.all():
                title += f"; {counts[~shown].sum():,} over {last} not shown"
        axes.set(title=title, xlabel="Dwell (samples)", ylabel="Bases")
