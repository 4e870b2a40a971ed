"""Making a guide for a read that has no move table, from its basecall and its raw signal."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from squigpipe._core.runs import Runs
from squigpipe._core.signal_blocks import (
    add_smoothed_positions,
    fill_block_means,
    shorten_flat_stretches,
)
from squigpipe.base import codes
from squigpipe.base.errors import Skipped
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.unguided import UNGUIDED_TAG
from squigpipe.refinement.fit import Refiner
from squigpipe.refinement.search import Search, rough_scaling
from squigpipe.refinement.viterbi import LEVEL_UNITS_PER_SD, Levels, LocalAlignment
from squigpipe.transforms.realign import realign
from squigpipe.values.alignment import SignalAlignment, with_ss_operations
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.signal import Integers, Signal
from squigpipe.values.split_reads import start_in_parent

# The usual speeds, in bases a second. RNA002 and its forerunner are sampled at about 3 kHz, and
# RNA004 at 4 kHz. The search copes with reads that are half or twice as fast.
_DNA_SPEED = 400
_RNA002_SPEED = 70
_RNA004_SPEED = 130
_MIN_RNA004_SAMPLE_RATE = 3500
_BLOCKS_PER_USUAL_DWELL = 2
_MAX_BLOCK_SIZE = 1024
# Blocks within this distance of their mean are a flat stretch, of which only the first few are
# kept. One long dwell would otherwise count as much as many bases.
_FLAT_TOLERANCE = 0.35 * LEVEL_UNITS_PER_SD
_MAX_FLAT_BLOCKS = 7
# A position of more blocks than this holds a stall or a poly(A) tail, and keeps only its start.
_MIN_STALL_BLOCKS = 64
# A read is refused unless this share of its bases is found in the signal.
_MIN_SHARE_FOUND = 0.5
# It must also gain this much for each of its bases. Heavily modified reads gain 6 or more, and
# satellite DNA that is paired wrongly gains up to 3.5.
_MIN_GAIN_PER_BASE = 4.5
# Positions between two matches are spread evenly if they are no more than this, and have a
# plausible number of blocks. Otherwise they get no signal.
_MAX_POSITIONS_TO_SPREAD = 64
_MAX_BLOCKS_PER_SPREAD_POSITION = 8
# Refinement pulls boundaries towards the guide, and the search has bent them to the unmodified
# model, which would hide modifications. So each is averaged with this many on each side.
_SMOOTHING_RADIUS = 3


class _Blocks(NamedTuple):
    """A signal as the means of short blocks of samples, with its flat stretches shortened."""

    means: Levels
    indices: Integers  # where each block was before the flat stretches were shortened
    size: int  # the samples in a block

    @classmethod
    def of(cls, raw: Levels, size: int, levels: Levels) -> "_Blocks":
        """Raises Skipped if the signal or the expected levels are flat."""
        means = np.empty(len(raw) // size, np.int16)
        fill_block_means(raw, size, means)
        scaling = rough_scaling(means, levels)
        if not scaling:
            raise Skipped(codes.NOT_FITTED)
        tolerance = min(round(_FLAT_TOLERANCE * scaling.scale), 1 << 16)
        indices = np.empty(len(means), np.int64)
        count = shorten_flat_stretches(means, tolerance, _MAX_FLAT_BLOCKS, means, indices)
        return cls(means[:count], indices[:count], size)

    def ss_operations(self, matches: Iterable[LocalAlignment]) -> Runs:
        """Return the matches, smoothed and in samples, with gaps for all that lies between them."""
        runs = Runs()
        position = 0
        sample = 0
        for match in matches:
            start = self.indices.item(match.bounds.item(0)) * self.size
            runs.add_gap(match.first - position, start - sample)
            position = match.stop
            sample = add_smoothed_positions(
                runs=runs,
                bounds=match.bounds,
                radius=_SMOOTHING_RADIUS,
                kept_indices=self.indices,
                size=self.size,
                max_dwell=_MIN_STALL_BLOCKS * self.size,
                stall_dwell=_BLOCKS_PER_USUAL_DWELL * self.size,
            )
        return runs


class GuideMaker:
    """Aligns reads roughly to their own signal, with one pore model."""

    def __init__(self, model: PoreModel, *, is_oriented: bool) -> None:
        """Unless the model `is_oriented`, RNA that does not fit is tried with reversed k-mers."""
        self._model = model
        self._may_be_reversed = not (is_oriented or model.is_direction_known)

    @cached_property
    def _refiner(self) -> Refiner:
        return Refiner(self._model)

    @cached_property
    def _reversed_refiner(self) -> Refiner:
        return Refiner(self._model.with_reversed_kmers())

    def align(self, unguided: SignalAlignment, signal: Signal) -> SignalAlignment:
        """Return a rough alignment in place of the stand-in for a read that has none.

        Raises Skipped if the signal does not follow the read's bases.
        """
        if unguided.rna and self._may_be_reversed:
            with suppress(Skipped):
                return _rough_alignment(self._refiner, unguided, signal)
            return _rough_alignment(self._reversed_refiner, unguided, signal)
        return _rough_alignment(self._refiner, unguided, signal)


def _rough_alignment(
    refiner: Refiner, unguided: SignalAlignment, signal: Signal
) -> SignalAlignment:
    record = unguided.record
    assert record
    rna = unguided.rna
    origin = start_in_parent(unguided) or 0
    end = len(signal.samples)
    start = origin
    # A subread's `ts` and `ns` count from its own start, so they are of no use without `sp`.
    if "sp" in record.tags or unguided.signal_id == record.name:
        start += record.tags.get("ts", 0)
        end = min(origin + record.tags.get("ns", end), end)

    whole_sequence = fields.basecalled_sequence(record) or b""
    in_signal_order = whole_sequence[::-1] if rna else whole_sequence
    known = in_signal_order.strip(b"N")  # Hard-clipped bases are N.
    clipped = len(in_signal_order) - len(in_signal_order.lstrip(b"N"))
    blocks, matches = _find_bases(refiner, known, rna, signal.samples[start:end], signal.rate)

    runs = blocks.ss_operations(_with_short_gaps_spread(matches))
    in_read_space = unguided._replace(
        signal_length=end,
        signal_start=start,
        strand="+",
        target=record.name,
        target_length=record.read_length,
        space="read",
        tags=tuple(tag for tag in unguided.tags if tag != UNGUIDED_TAG),
    )
    edge = record.read_length - clipped if rna else clipped
    alignment = with_ss_operations(in_read_space, runs, edge, rna)
    return (
        alignment if unguided.in_read_space else realign(alignment, record, unguided.target_length)
    )


def _find_bases(
    refiner: Refiner, bases: bytes, rna: bool, raw: Levels, sample_rate: float
) -> tuple[_Blocks, list[LocalAlignment]]:
    """Return the signal's blocks, and where the bases lie in them. `bases` are in signal order.

    Raises Skipped if too few of the bases are found, or they match too weakly.
    """
    direction = -1 if rna else 1

    def levels_of(in_signal_order: bytes) -> Levels:
        return np.ascontiguousarray(refiner.levels_of(in_signal_order[::direction])[::direction])

    levels = levels_of(bases)
    blocks = _Blocks.of(raw, _block_size(rna, sample_rate), levels)
    search = Search(blocks.means, levels, lambda first, stop: levels_of(bases[first:stop][::-1]))
    matches = search.matches()
    found = sum(match.stop - match.first for match in matches)
    gain = sum(match.gain for match in matches)
    if found < _MIN_SHARE_FOUND * len(bases) or gain < _MIN_GAIN_PER_BASE * len(bases):
        raise Skipped(codes.NOT_FITTED)
    return blocks, matches


def _block_size(rna: bool, sample_rate: float) -> int:
    """Return the samples in a block. A read's length cannot tell, as it may be mostly adapter."""
    speed = _DNA_SPEED
    if rna:
        speed = _RNA004_SPEED if sample_rate >= _MIN_RNA004_SAMPLE_RATE else _RNA002_SPEED
    return round(min(max(sample_rate / speed / _BLOCKS_PER_USUAL_DWELL, 1), _MAX_BLOCK_SIZE))


def _with_short_gaps_spread(matches: list[LocalAlignment]) -> Iterator[LocalAlignment]:
    """Yield the matches, and between two of them an even spread of the positions there."""
    for match, following in zip(matches, [*matches[1:], None], strict=True):
        yield match
        if following and 0 < (count := following.first - match.stop) <= _MAX_POSITIONS_TO_SPREAD:
            start = match.bounds.item(-1)
            span = min(following.bounds.item(0) - start, _MAX_BLOCKS_PER_SPREAD_POSITION * count)
            yield LocalAlignment(match.stop, start + np.arange(count + 1) * span // count, 0)
