"""The chart of the performance page."""

import matplotlib
from matplotlib.figure import Figure


def draw(results, path):
    rows = [
        row
        for row in results["Long reads"] + results.get("Other tools", [])[1:]
        if not row["wall"] and not row["floor"]
    ]
    labels = [row["command"].replace("-k 1 -m 0 ", "").partition(" -o ")[0] for row in rows]
    colours = ["#0072B2" if row["target"] else "#999999" for row in rows]
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bench"}):
        figure = Figure(figsize=(8, 0.9 + 0.32 * len(rows)), layout="constrained")
        axes = figure.subplots()
        ratios = [row["ratio"] for row in rows]
        axes.scatter(ratios, labels, color=colours, s=60, zorder=3)
        for number, ratio in enumerate(ratios):
            axes.annotate(f"{ratio:.2f}", (ratio, number), (8, -3.5), textcoords="offset points")
        axes.axvline(1, color="#999999", linewidth=0.8)
        axes.set(
            xscale="log", xlim=(0.3, 2 * max(ratios)), xlabel="CPU time over that of samtools view"
        )
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(axis="y", color="#EEEEEE")
        axes.invert_yaxis()
        axes.spines[["top", "right"]].set_visible(False)
        figure.savefig(path, metadata={"Date": None})
