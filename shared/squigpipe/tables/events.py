"""One read's levels beside those of a pore model, as an eventalign table has them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe.base import codes
from squigpipe.base.errors import Skipped
from squigpipe.base.report import Report
from squigpipe.refinement.guide import fitted_exons
from squigpipe.refinement.placing import ModelPlan
from squigpipe.refinement.sources import Sources
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.kmers import Kmers
from squigpipe.values.signal import Floats, Integers, Measured, Signal, centre_and_spread, measure

_KMER_OF_RNA_TOOLS = 5


class Events(NamedTuple):
    """One alignment's rows of an eventalign table, from low position to high."""

    positions: Integers  # of each k-mer's leftmost base
    levels: Measured
    reference_kmers: NDArray[np.bytes_]
    model_kmers: NDArray[np.bytes_]
    model_means: Floats
    model_sds: Floats
    sd_scale: float  # turns `model_sds` into pA
    shift: float
    scale: float
    signal: Signal


def events_of(
    plan: ModelPlan, sources: Sources, alignment: SignalAlignment, report: Report
) -> Events:
    """Apply the plan to an alignment in reference space."""
    model, k, minus = plan.model, plan.model.kmer, alignment.strand == "-"
    signal, sequences = sources.store.signal_of(alignment, report), sources.sequences
    sequences.check(alignment, report)
    levels, offset = measure(alignment, signal), plan.offset_of(alignment, report)
    exons = fitted_exons(alignment, levels.positions)
    to_left = orientation.kmer_shift(offset, k, minus)
    last = sequences.length(alignment) - k
    levels = levels.rows(slice(*levels.positions.searchsorted((to_left, to_left + last + 1))))
    if not len(levels.positions):  # every k-mer runs off the contig
        raise Skipped(codes.NO_SIGNAL)

    def sequence(start: int, stop: int) -> bytes:
        return sequences.sequence(alignment, start, stop).replace(b"U", b"T")

    plus = Kmers.along(sequence, exons, False, flank=k)
    in_pore = plus.other_strand() if minus else plus
    reference_kmers = plus.words(levels.positions, k, to_left)
    model_kmers = in_pore.words(levels.positions, k, offset) if minus else reference_kmers
    numbers = in_pore.numbers(levels.positions, k, offset)
    expected = model.means.take(numbers)
    shift, scale = plan.scaling_of(alignment, levels, expected, report)
    is_of_f5c = model.deviations is not None and not (model.is_learned or plan.is_standardised)
    if alignment.rna and not (is_of_f5c and k == _KMER_OF_RNA_TOOLS):
        report.note(codes.NOT_FOR_M6ANET)
    if model.deviations is None:
        sds, sd_scale = _spread_about((levels.means - shift) / scale - expected), scale
    else:
        sds, sd_scale = model.deviations.take(numbers), scale if plan.is_standardised else 1.0
    return Events(
        levels.positions - to_left, levels, reference_kmers, model_kmers, expected, sds, sd_scale,
        shift, scale, signal,
    )  # fmt: skip


def _spread_about(residuals: Floats) -> Floats:
    """The read's own spread about the model, for each row. It stands in for missing deviations."""
    known = residuals[~np.isnan(residuals)]
    return np.full(len(residuals), centre_and_spread(known)[1] if len(known) else 0.0)
