"""The `ss` string and its signal and target coordinates, as both PAF and SAM store them."""

from typing import NamedTuple

from squigpipe._core import ss_codec
from squigpipe._core.runs import Runs
from squigpipe.base import codes
from squigpipe.base.errors import Finding, finding
from squigpipe.base.report import Report
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, target_range

# The parser sets a flag for each non-standard spelling of `ss` that it accepts. Each flag is paired
# with the code under which it is reported.
_NONSTANDARD_SS_CODES = (
    (ss_codec.NO_FINAL_COMMA, codes.NO_FINAL_COMMA),
    (ss_codec.ZERO_COUNT, codes.ZERO_COUNT),
    (ss_codec.LOOSE_GAPS, codes.LOOSE_GAPS),
)

# The start and end in the signal, and then in the target: PAF columns 3, 4, 8 and 9.
Coordinates = tuple[int, int, int, int]


class CheckedSs(NamedTuple):
    """A parsed `ss` string, with coordinates that exclude any gaps at its two ends."""

    runs: Runs
    signal_start: int
    target_start: int
    target_end: int
    commas: int  # the number of matches in the string, including any of zero samples


def check_ss_against_ranges(
    parsed: tuple[Runs, int, int, int],
    coordinates: Coordinates,
    minus: bool,
    problems: list[Finding],
    report: Report,
) -> CheckedSs:
    """Check a parsed `ss` string against its signal and target ranges, and return it with them.

    Errors are added to `problems`. If there are none, non-standard spellings go to the report.
    """
    runs, flags, commas, first_insertion = parsed
    start, end, first, last = coordinates
    rna = first > last
    low, high = (last, first) if rna else (first, last)
    lead_samples = runs.lead_samples
    samples = lead_samples + runs.samples + runs.tail_samples
    positions = runs.lead_positions + runs.positions + runs.tail_positions
    # f5c 1.4 and older write the index of the first sample twice: as the signal's start, and as a
    # leading insertion in `ss`. That insertion must not be counted.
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
        for flag, code in _NONSTANDARD_SS_CODES:
            if flags & flag:
                report.note(code)
    falling = orientation.positions_fall(rna, minus)
    low, high = target_range(runs, high if falling else low, falling)
    return CheckedSs(runs, start + lead_samples, low, high, commas)


def coordinates(alignment: SignalAlignment) -> Coordinates:
    """Return the values for PAF columns 3, 4, 8 and 9, or for the `si` tag.

    The target's start and end are swapped for RNA. The strand does not affect their order.
    """
    low, high = alignment.target_start, alignment.target_end
    first, last = (high, low) if alignment.rna else (low, high)
    return alignment.signal_start, alignment.signal_end, first, last
