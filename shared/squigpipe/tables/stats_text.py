"""Statistics as text for people, and as a row for each read."""

from collections.abc import Iterator
from typing import Any

from squigpipe.base.names import to_bytes
from squigpipe.tables.stats import DWELL_CAP, ReadStats

_BAR_WIDTH = 40


def read_row(stats: ReadStats) -> bytes:
    return to_bytes("\t".join(map(_text, stats)) + "\n")


def overview(figures: dict[str, Any], histogram: dict[int, int]) -> bytes:
    """One figure to a line, and a bar for each doubling of the dwell."""
    return "".join(line + "\n" for line in _lines(figures, histogram)).encode()


def _text(value: object) -> str:
    return "." if value is None else str(value)


def _lines(totals: dict[str, Any], histogram: dict[int, int]) -> Iterator[str]:
    dwell = totals["dwell"]
    figures = {name: value for name, value in totals.items() if name != "dwell"}
    figures |= {f"dwell_{name}": dwell[name] for name in ("mean", "min", "max")}
    figures |= {f"dwell_p{percent}": value for percent, value in dwell["quantiles"].items()}
    for name, value in figures.items():
        if isinstance(value, dict):
            value = ", ".join(f"{key}: {count}" for key, count in value.items()) or None
        yield f"{name:<20}{_text(value)}"
    doublings: dict[int, int] = {}
    for samples, count in histogram.items():
        doublings[samples.bit_length()] = doublings.get(samples.bit_length(), 0) + count
    if doublings:
        yield from ("", f"{'dwell (samples)':<20}{'bases':>12}")
        for bits in range(min(doublings), max(doublings) + 1):
            low, count = 1 << bits - 1, doublings.get(bits, 0)
            label = f"{low}+" if low == DWELL_CAP else f"{low}-{2 * low - 1}"
            bar = "#" * round(_BAR_WIDTH * count / max(doublings.values()))
            yield f"{label:<20}{count:>12}  {bar}".rstrip()
