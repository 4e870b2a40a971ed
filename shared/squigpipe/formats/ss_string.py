"""The `ss` string and the four coordinates that place it, as PAF and SAM both hold them."""

from typing import NamedTuple

from squigpipe._core import ss_codec
from squigpipe._core.runs import Runs
from squigpipe.base import codes
from squigpipe.base.errors import Finding, finding
from squigpipe.base.report import Report
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, target_range

_DIALECTS = (
    (ss_codec.NO_FINAL_COMMA, codes.NO_FINAL_COMMA),
    (ss_codec.ZERO_COUNT, codes.ZERO_COUNT),
    (ss_codec.LOOSE_GAPS, codes.LOOSE_GAPS),
)

Coordinates = tuple[int, int, int, int]  # PAF columns 3, 4, 8 and 9


class Placed(NamedTuple):
    """A parsed string, with the coordinates moved in past any gaps at its ends."""

    runs: Runs
    signal_start: int
    target_start: int
    target_end: int
    commas: int


def place(
    parsed: tuple[Runs, int, int, int],
    coordinates: Coordinates,
    minus: bool,
    problems: list[Finding],
    report: Report,
) -> Placed:
    """Check that a parsed string fills both ranges, adding to `problems`, and note its dialects."""
    runs, flags, commas, first_insertion = parsed
    start, end, first, last = coordinates
    rna = first > last
    low, high = (last, first) if rna else (first, last)
    lead_samples = runs.lead_samples
    samples = lead_samples + runs.samples + runs.tail_samples
    positions = runs.lead_positions + runs.positions + runs.tail_positions
    false_insertion = 0 < first_insertion == start == samples - (end - start)
    if false_insertion:
        lead_samples -= start
    elif samples != end - start:
        problems.append(finding(codes.SS_SIGNAL_SUM, samples, start, end, end - start))
    if positions != high - low:
        problems.append(finding(codes.SS_POSITION_SUM, positions, low, high, high - low))
    if lead_samples or runs.tail_samples or positions != runs.positions:
        flags |= ss_codec.LOOSE_GAPS
    if not problems:
        if false_insertion:
            report.note(codes.FALSE_INSERTION)
        for flag, code in _DIALECTS:
            if flags & flag:
                report.note(code)
    falling = orientation.positions_fall(rna, minus)
    low, high = target_range(runs, high if falling else low, falling)
    return Placed(runs, start + lead_samples, low, high, commas)


def coordinates(alignment: SignalAlignment) -> Coordinates:
    """PAF columns 3, 4, 8 and 9, or `si`. The last two are swapped for RNA, never for strand."""
    low, high = alignment.target_start, alignment.target_end
    first, last = (high, low) if alignment.rna else (low, high)
    return alignment.signal_start, alignment.signal_end, first, last
