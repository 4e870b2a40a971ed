"""The `ss` string and the four coordinates that place it, as PAF and SAM both hold them."""

import re
from typing import NamedTuple

from squigpipe._core import ss_codec as kernel
from squigpipe._core.runs import Runs
from squigpipe._core.scan_sam import Record
from squigpipe.base.errors import Finding, RecordError, Skipped, fault, finding
from squigpipe.base.report import Report
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.fields import FloatText, TagValue
from squigpipe.formats.sam.header import Header
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, checked, target_range

SCALING_TAGS = ("sc", "sh")
_DIALECTS = (
    (kernel.NO_FINAL_COMMA, "no-final-comma"),
    (kernel.ZERO_COUNT, "zero-count"),
    (kernel.LOOSE_GAPS, "loose-gaps"),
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
    """Check both sums, adding to `problems`, and report the dialects."""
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
        problems.append(finding("ss-signal-sum", samples, start, end, end - start))
    if positions != high - low:
        problems.append(finding("ss-position-sum", positions, low, high, high - low))
    if lead_samples or runs.tail_samples or positions != runs.positions:
        flags |= kernel.LOOSE_GAPS
    if not problems:
        if false_insertion:
            report.note("false-insertion")
        for flag, code in _DIALECTS:
            if flags & flag:
                report.note(code)
    falling = orientation.positions_fall(rna, minus)
    low, high = target_range(runs, high if falling else low, falling)
    return Placed(runs, start + lead_samples, low, high, commas)


def coordinates(alignment: SignalAlignment) -> Coordinates:
    """The target's two are swapped for RNA, never for strand."""
    low, high = alignment.target_start, alignment.target_end
    first, last = (high, low) if alignment.rna else (low, high)
    return alignment.signal_start, alignment.signal_end, first, last


def has_ss(record: Record) -> bool:
    return "ss" in record.tags or "si" in record.tags


def contig_kmers(header: Header, contig: str, kmer: int, end: int) -> int:
    """PAF column 7: the end position stands in for a length that the header does not give."""
    length = header.lengths.get(contig)
    return length - kmer + 1 if length else end


def decode_tags(record: Record, header: Header, report: Report, kmer: int = 1) -> SignalAlignment:
    tags = record.tags
    if not has_ss(record):
        raise Skipped("no-ss")
    if "ss" not in tags or "si" not in tags:
        raise fault("no-ss-tag", "si" if "ss" in tags else "ss")
    if record.contig is None or record.flag & fields.UNMAPPED:
        raise Skipped("unmapped")
    numbers = re.fullmatch(r"(\d{1,15}),(\d{1,15}),(\d{1,15}),(\d{1,15}),?", tags["si"], re.ASCII)
    if not numbers:
        raise fault("bad-field", "si", "four whole numbers", tags["si"][:70])
    start, end, first, last = map(int, numbers.groups())
    minus = bool(record.flag & fields.REVERSE)
    problems: list[Finding] = []
    parsed = kernel.parse_ss(record.data, *tags["ss"])
    runs, start, low, high, _ = place(parsed, (start, end, first, last), minus, problems, report)
    if problems:
        raise RecordError(*problems)
    if not runs.matches:
        raise Skipped("no-signal")
    stop = record.position + record.reference_length
    if record.reference_length and (low < record.position or high > stop):
        report.note("si-outside-cigar", low, high, record.position, stop)
    carried = [f"{name}:f:{fields.float_text(tags[name])}" for name in SCALING_TAGS if name in tags]
    if tags.get("pi", record.name) != record.name:
        carried.append(f"pi:Z:{tags['pi']}")
        carried += [f"sp:i:{tags['sp']}"] if "sp" in tags else []
    return checked(SignalAlignment(
        record.name, max(end, tags.get("sp", 0) + tags.get("ns", 0)), start, start + runs.samples,
        "-" if minus else "+", record.contig, contig_kmers(header, record.contig, kmer, high),
        low, high, first > last, runs.matches, runs.operations(), tuple(carried), 255, record,
    ))  # fmt: skip


def encode_tags(alignment: SignalAlignment) -> dict[str, TagValue]:
    """`si ss sc sh`, in f5c's order."""
    tags: dict[str, TagValue] = {
        "si": ",".join(map(str, coordinates(alignment))),
        "ss": alignment.ss,
    }
    for name in SCALING_TAGS:
        if (value := alignment.tag(name)) is not None:
            tags[name] = FloatText(value)
    return tags
