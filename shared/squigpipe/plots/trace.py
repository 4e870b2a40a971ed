"""One read, as far as a picture needs it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from squigpipe.base import codes
from squigpipe.base.errors import Skipped
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.lookup.sequences import Sequences
from squigpipe.refinement.guide import Guide, fitted_exons, make_guide
from squigpipe.refinement.placing import ModelPlan, plan_model
from squigpipe.transforms.scale import Unit, in_unit, is_for_standardised_model, model_scaling
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, falls
from squigpipe.values.kmers import Kmers
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import refinement_of
from squigpipe.values.signal import Floats, Integers, Signal, measure


class Chosen(NamedTuple):
    """A read that is to be drawn."""

    whole: SignalAlignment
    part: SignalAlignment
    signal: Signal
    is_control: bool


class Trace(NamedTuple):
    """The drawn part of a read: its positions that have signal, in signal order."""

    alignment: SignalAlignment
    is_control: bool
    values: Floats  # from the part's first sample to its last
    positions: Integers
    starts: Integers
    ends: Integers
    means: Floats
    expected: Floats  # NaN where there is no model

    def by_sample(self) -> tuple[Integers, Floats]:
        """Each sample's row, or -1 if it is inserted, and how far through that row it lies."""
        samples = np.arange(self.starts[0], self.ends[-1])
        rows = self.starts.searchsorted(samples, "right") - 1
        shares = (samples + 0.5 - self.starts[rows]) / (self.ends - self.starts)[rows]
        return np.where(shares < 1, rows, -1), shares

    def before_gaps(self) -> Integers:
        """The rows that a deletion or intron follows."""
        return np.flatnonzero(np.abs(np.diff(self.positions)) > 1)

    def before_insertions(self) -> Integers:
        return np.flatnonzero(self.starts[1:] > self.ends[:-1])


def make_traces(
    reads: list[Chosen], unit: Unit, model: PoreModel | None, sequences: Sequences, report: Report
) -> list[Trace]:
    if not model:
        return [_trace(read, unit, None) for read in reads]
    guides = [make_guide(read.whole, read.signal, sequences) for read in reads]
    plan, findings = plan_model(guides, model, sequences), Report()
    report.add_messages(plan.messages)
    traces = [
        _trace(read, unit, _expected(plan, guide, sequences, findings))
        for read, guide in zip(reads, guides, strict=True)
    ]
    if poor := findings.tally.counts.get(codes.POOR_FIT):  # the others are about tables
        report.tally.count(codes.POOR_FIT, poor)
    return traces


def _expected(
    plan: ModelPlan, guide: Guide, sequences: Sequences, report: Report
) -> tuple[Integers, Floats] | None:
    """Positions, and the model's current for each in this read's own pA."""
    alignment, levels = guide.alignment, measure(guide.alignment, guide.signal)
    offset = plan.offset_of(alignment, report)
    k, kmers = plan.model.kmer, guide.kmers  # which span introns, as the molecule's do
    if plan.offset is None or refinement_of(alignment):
        exons = fitted_exons(alignment, levels.positions)
        kmers = Kmers.along(partial(sequences.sequence, alignment), exons, kmers.minus, flank=k)
    expected = plan.model.means[kmers.numbers(levels.positions, k, offset)]
    try:
        shift, scale = plan.scaling_of(alignment, levels, expected, report)
    except Skipped:
        return None
    return levels.positions, shift + scale * expected


def _trace(read: Chosen, unit: Unit, model: tuple[Integers, Floats] | None) -> Trace:
    part, shown = read.part, in_unit(read.signal, unit, read.whole)
    in_signal_order = slice(None, None, -1 if falls(part) else 1)
    positions, starts, ends, means, _ = measure(part, shown).rows(in_signal_order)
    expected = np.full(len(positions), np.nan)
    if model:
        _, ours, theirs = np.intersect1d(positions, model[0], return_indices=True)
        raw = model[1][theirs] / read.signal.scale - read.signal.offset
        expected[ours] = (raw + shown.offset) * shown.scale
    values = shown.values(part.signal_start, part.signal_end)
    return Trace(part, read.is_control, values, positions, starts, ends, means, expected)


def axis_unit(unit: Unit, reads: list[Chosen]) -> str:
    """A key of `scene.UNITS`. Levels that are scaled to a model have the model's own unit."""
    scalings = filter(None, (model_scaling(read.whole) for read in reads))
    standardised = sum(map(is_for_standardised_model, scalings))
    return "standard" if unit == "model" and 2 * standardised > len(reads) else unit


def in_pore(sequence: bytes, alignment: SignalAlignment) -> str:
    """The letters of the strand that went through the pore."""
    if alignment.strand == "-":
        sequence = orientation.complement(sequence)
    text = sequence.decode("ascii", "replace").replace("\0", " ")
    return text.replace("T", "U") if alignment.rna else text


def place_name(alignment: SignalAlignment, low: int, high: int) -> str:
    if alignment.in_read_space:
        return f"bases {low + 1:,}-{high:,} of {alignment.target_length:,}"
    return f"{printable(alignment.target)}:{low + 1:,}-{high:,}"


def molecule_name(alignment: SignalAlignment) -> str:
    molecule = "RNA" if alignment.rna else "DNA"
    return molecule if alignment.in_read_space else f"{molecule}, {alignment.strand} strand"
