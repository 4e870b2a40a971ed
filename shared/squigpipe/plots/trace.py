"""Extract what a plot needs from one read: its raw signal, boundaries and expected levels."""

from functools import partial
from typing import NamedTuple

import numpy as np

from squigpipe.base import codes
from squigpipe.base.errors import Skipped
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.lookup.sequences import Sequences
from squigpipe.refinement.guide import GuideAlignment, exons_for_kmers, make_guide
from squigpipe.refinement.placing import ModelPlan, plan_model
from squigpipe.transforms.scale import (
    Unit,
    is_for_standardised_model,
    shift_and_scale_from_tags,
    signal_in_unit,
)
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, has_falling_positions
from squigpipe.values.kmers import Kmers
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import refinement_of
from squigpipe.values.signal import Floats, Integers, Signal, measure


class ReadToPlot(NamedTuple):
    """A read that is to be drawn."""

    whole: SignalAlignment
    part: SignalAlignment  # the alignment cropped to the range that is drawn
    signal: Signal
    is_control: bool


class Trace(NamedTuple):
    """The signal and levels of one read, within the plotted range.

    A row is one base or k-mer that has signal. The rows are in signal order.
    """

    alignment: SignalAlignment
    is_control: bool
    values: Floats  # every raw sample of the drawn part, in the plot's unit
    positions: Integers
    starts: Integers
    ends: Integers
    means: Floats
    expected: Floats  # the pore model's level at each position; NaN where it is unknown

    def base_and_fraction_by_sample(self) -> tuple[Integers, Floats]:
        """Return which base each raw sample belongs to, and how far through its dwell it lies.

        The base is an index into `positions`, or -1 in an insertion. The fraction is from 0 to 1.
        """
        samples = np.arange(self.starts[0], self.ends[-1])
        rows = self.starts.searchsorted(samples, "right") - 1
        shares = (samples + 0.5 - self.starts[rows]) / (self.ends - self.starts)[rows]
        return np.where(shares < 1, rows, -1), shares

    def indices_before_deletions(self) -> Integers:
        """Return the indices of the positions that are followed by a deletion or an intron."""
        return np.flatnonzero(np.abs(np.diff(self.positions)) > 1)

    def indices_before_insertions(self) -> Integers:
        return np.flatnonzero(self.starts[1:] > self.ends[:-1])


def make_traces(
    reads: list[ReadToPlot],
    unit: Unit,
    model: PoreModel | None,
    sequences: Sequences,
    report: Report,
) -> list[Trace]:
    """Return each read's signal and levels to plot, with expected levels if there is a model."""
    if not model:
        return [_make_trace(read, unit, None) for read in reads]
    guides = [make_guide(read.whole, read.signal, sequences) for read in reads]
    plan = plan_model(guides, model, sequences)
    model_report = Report()
    report.add_messages(plan.messages)
    traces = [
        _make_trace(read, unit, _positions_and_model_levels(plan, guide, sequences, model_report))
        for read, guide in zip(reads, guides, strict=True)
    ]
    # Pass on only the count of reads that fit the pore model poorly. The other notes in
    # `model_report` matter to commands that write tables, and not to plots.
    if poor := model_report.tally.counts.get(codes.POOR_FIT):
        report.tally.count(codes.POOR_FIT, poor)
    return traces


def _positions_and_model_levels(
    plan: ModelPlan, guide: GuideAlignment, sequences: Sequences, report: Report
) -> tuple[Integers, Floats] | None:
    """Return the read's positions, and the pore model's level for each, scaled to the read's pA.

    Return None if the read cannot be scaled to the model.
    """
    alignment = guide.alignment
    levels = measure(guide.alignment, guide.signal)
    offset = plan.offset_of(alignment, report)
    k = plan.model.kmer
    kmers = guide.kmers  # These k-mers skip introns, as the spliced molecule does.
    if plan.offset is None or refinement_of(alignment):
        exons = exons_for_kmers(alignment, levels.positions)
        kmers = Kmers.from_exons(
            partial(sequences.sequence, alignment), exons, kmers.minus, flank=k
        )
    expected = plan.model.means[kmers.numbers(levels.positions, k, offset)]
    try:
        shift, scale = plan.scaling_of(alignment, levels, expected, report)
    except Skipped:
        return None
    return levels.positions, shift + scale * expected


def _make_trace(read: ReadToPlot, unit: Unit, model: tuple[Integers, Floats] | None) -> Trace:
    part = read.part
    shown = signal_in_unit(read.signal, unit, read.whole)
    in_signal_order = slice(None, None, -1 if has_falling_positions(part) else 1)
    positions, starts, ends, means, _ = measure(part, shown).rows(in_signal_order)
    expected = np.full(len(positions), np.nan)
    if model:
        model_positions, model_levels = model
        _, trace_rows, model_rows = np.intersect1d(positions, model_positions, return_indices=True)
        raw = model_levels[model_rows] / read.signal.scale - read.signal.offset
        expected[trace_rows] = (raw + shown.offset) * shown.scale
    values = shown.values(part.signal_start, part.signal_end)
    return Trace(
        alignment=part,
        is_control=read.is_control,
        values=values,
        positions=positions,
        starts=starts,
        ends=ends,
        means=means,
        expected=expected,
    )


def y_axis_unit_key(unit: Unit, reads: list[ReadToPlot]) -> str:
    """Return the key in `scene.Y_TITLE_BY_UNIT` for the y axis's title.

    Levels that are scaled to a pore model are in that model's unit: pA or standard deviations.
    """
    scalings = filter(None, (shift_and_scale_from_tags(read.whole) for read in reads))
    standardised = sum(map(is_for_standardised_model, scalings))
    return "standard" if unit == "model" and 2 * standardised > len(reads) else unit


def pore_strand_bases_unreversed(sequence: bytes, alignment: SignalAlignment) -> str:
    """Return the bases of the strand that went through the pore, without reversing their order."""
    if alignment.strand == "-":
        sequence = orientation.complement(sequence)
    text = sequence.decode("ascii", "replace").replace("\0", " ")
    return text.replace("T", "U") if alignment.rna else text


def range_label(alignment: SignalAlignment, low: int, high: int) -> str:
    """Return a 0-based range as a 1-based label, such as "chr1:101-200" or "bases 1-60 of 900"."""
    if alignment.in_read_space:
        return f"bases {low + 1:,}-{high:,} of {alignment.target_length:,}"
    return f"{printable(alignment.target)}:{low + 1:,}-{high:,}"


def molecule_and_strand(alignment: SignalAlignment) -> str:
    molecule = "RNA" if alignment.rna else "DNA"
    return molecule if alignment.in_read_space else f"{molecule}, {alignment.strand} strand"
