"""Computing the values of an eventalign table: a read's levels, and a pore model's levels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe.base import codes
from squigpipe.base.errors import Skipped
from squigpipe.base.report import Report
from squigpipe.refinement.guide import exons_for_kmers
from squigpipe.refinement.placing import ModelPlan
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.kmers import Kmers
from squigpipe.values.signal import (
    Floats,
    Integers,
    MeasuredPositions,
    Signal,
    centre_and_spread,
    measure,
)

_M6ANET_KMER_LENGTH = 5  # m6anet and xpore expect RNA tables made with a model of 5-mers


class Events(NamedTuple):
    """One alignment's rows of an eventalign table, from low position to high."""

    positions: Integers  # the reference position of each k-mer's leftmost base
    levels: MeasuredPositions
    reference_kmers: NDArray[np.bytes_]
    model_kmers: NDArray[np.bytes_]
    model_means: Floats
    model_sds: Floats
    sd_scale: float  # the factor that converts `model_sds` to pA
    shift: float
    scale: float
    signal: Signal


def measure_events(
    plan: ModelPlan, sources: SignalAndSequences, alignment: SignalAlignment, report: Report
) -> Events:
    """Measure an alignment in reference space, and look up the model's level for each k-mer."""
    model = plan.model
    k = model.kmer
    minus = alignment.strand == "-"
    signal = sources.store.signal_of(alignment, report)
    sequences = sources.sequences
    sequences.check(alignment, report)
    levels = measure(alignment, signal)
    offset = plan.offset_of(alignment, report)
    exons = exons_for_kmers(alignment, levels.positions)
    kmer_shift = orientation.distance_from_kmer_start(offset, k, minus)
    last_kmer_start = sequences.length(alignment) - k
    # Keep only the positions whose whole k-mer lies inside the contig.
    first, stop = levels.positions.searchsorted((kmer_shift, kmer_shift + last_kmer_start + 1))
    levels = levels.rows(slice(first, stop))
    if not len(levels.positions):  # every k-mer runs off the contig
        raise Skipped(codes.NO_SIGNAL)

    def sequence(start: int, stop: int) -> bytes:
        return sequences.sequence(alignment, start, stop).replace(b"U", b"T")

    plus_strand = Kmers.from_exons(sequence, exons, minus=False, flank=k)
    pore_strand = plus_strand.other_strand() if minus else plus_strand
    reference_kmers = plus_strand.kmer_strings(levels.positions, k, kmer_shift)
    model_kmers = (
        pore_strand.kmer_strings(levels.positions, k, offset) if minus else reference_kmers
    )
    kmer_numbers = pore_strand.numbers(levels.positions, k, offset)
    expected = model.means.take(kmer_numbers)
    shift, scale = plan.scaling_of(alignment, levels, expected, report)
    is_f5c_model = model.deviations is not None and not (model.is_learned or plan.is_standardised)
    if alignment.rna and not (is_f5c_model and k == _M6ANET_KMER_LENGTH):
        report.note(codes.NOT_FOR_M6ANET)
    if model.deviations is None:
        sds = _model_sds_from_residuals((levels.means - shift) / scale - expected)
        sd_scale = scale
    else:
        sds = model.deviations.take(kmer_numbers)
        sd_scale = scale if plan.is_standardised else 1.0
    return Events(
        positions=levels.positions - kmer_shift,
        levels=levels,
        reference_kmers=reference_kmers,
        model_kmers=model_kmers,
        model_means=expected,
        model_sds=sds,
        sd_scale=sd_scale,
        shift=shift,
        scale=scale,
        signal=signal,
    )


def _model_sds_from_residuals(residuals: Floats) -> Floats:
    """Return an array filled with one value: the spread of a read's levels about the model's.

    This fills the `model_stdv` column when the pore model has no standard deviations.
    """
    known = residuals[~np.isnan(residuals)]
    return np.full(len(residuals), centre_and_spread(known)[1] if len(known) else 0.0)
