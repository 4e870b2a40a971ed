"""The text output of ss-stats: an overview for people to read, and a TSV row for each read."""

from collections.abc import Iterator
from typing import Any

from squigpipe.base.names import to_bytes
from squigpipe.tables.stats import LAST_DWELL_BIN, ReadStats

_MAX_HISTOGRAM_BAR_CHARS = 40  # characters in the longest bar of the histogram


def per_read_row(stats: ReadStats) -> bytes:
    return to_bytes("\t".join(map(_text_or_dot, stats)) + "\n")


def overview(figures: dict[str, Any], histogram: dict[int, int]) -> bytes:
    """Return the totals as text, then a histogram of dwells whose bins double in width."""
    return "".join(line + "\n" for line in _overview_lines(figures, histogram)).encode()


def _text_or_dot(value: object) -> str:
    return "." if value is None else str(value)


def _overview_lines(totals: dict[str, Any], histogram: dict[int, int]) -> Iterator[str]:
    dwell = totals["dwell"]
    figures = {name: value for name, value in totals.items() if name != "dwell"}
    figures |= {f"dwell_{name}": dwell[name] for name in ("mean", "min", "max")}
    figures |= {f"dwell_p{percent}": value for percent, value in dwell["quantiles"].items()}
    for name, value in figures.items():
        if isinstance(value, dict):
            value = ", ".join(f"{key}: {count}" for key, count in value.items()) or None
        yield f"{name:<20}{_text_or_dot(value)}"
    log2_bins: dict[int, int] = {}
    for samples, count in histogram.items():
        log2_bins[samples.bit_length()] = log2_bins.get(samples.bit_length(), 0) + count
    if log2_bins:
        yield from ("", f"{'dwell (samples)':<20}{'bases':>12}")
        for bits in range(min(log2_bins), max(log2_bins) + 1):
            low = 1 << (bits - 1)
            count = log2_bins.get(bits, 0)
            label = f"{low}+" if low == LAST_DWELL_BIN else f"{low}-{2 * low - 1}"
            bar = "#" * round(_MAX_HISTOGRAM_BAR_CHARS * count / max(log2_bins.values()))
            yield f"{label:<20}{count:>12}  {bar}".rstrip()
