"""An alignment as refinement sees it: one unbroken row of positions, boundaries and letters.

Long deletions, which include introns, are cut out of the positions, so that the k-mers on either
side are those of the spliced molecule. Long insertions are cut out of the samples.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from squigpipe._core.guide_bounds import capped_dwells, pack, unpack
from squigpipe.formats.sam import fields
from squigpipe.lookup.sequences import Sequences
from squigpipe.values.alignment import SignalAlignment, falls, with_runs
from squigpipe.values.kmers import Exons, Kmers, kmer_numbers
from squigpipe.values.refinement import refinement_of
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Integers, Signal
from squigpipe.values.split_reads import signal_origin

# In bases. A shorter gap is more likely the basecaller's error than the molecule's.
LONGEST_SHORT_GAP = 10
_STALL = 1000  # samples; a longer dwell counts as this in a read's mean
_FLANK = 32  # letters beyond each end, for k-mers and for trying offsets
_MAX_HELD_SAMPLES = 1 << 24  # bounds the memory of the first guides
_SAMPLES_FOR_OVERHEAD = 2000  # what a held guide costs beside its samples


class Guide(NamedTuple):
    """Boundaries to start from. Positions are numbered from 0, in signal order."""

    alignment: SignalAlignment
    signal: Signal
    raw: NDArray[np.int16]  # all the read's own samples, but for long insertions
    origin: int  # where `raw` starts in the signal
    bounds: Integers  # in `raw`: where each position starts, and where the last ends
    kmers: Kmers
    bases: int  # in the whole target, where the alignment may count k-mers
    deletions: list[tuple[int, int]]  # the position that each comes before, and its length
    insertions: list[tuple[int, int]]  # the place in `raw` that each comes before, and its length

    @property
    def positions(self) -> int:
        return len(self.bounds) - 1

    def usual_dwell(self) -> float:
        """The mean number of samples to a position, but for stalls."""
        return capped_dwells(self.bounds, _STALL) / self.positions

    def kmer_numbers(self, k: int, offset: int, margin: int = 0) -> NDArray[np.int32]:
        """Of the k-mer at each position, and at `margin` more on each side, in signal order."""
        numbers = kmer_numbers(self.kmers.text(k, offset, margin), k)
        return numbers[::-1] if self.alignment.rna else numbers

    def bases_around(self, offset: int, width: int) -> NDArray[np.uint8]:
        """For each position in signal order, a row of letters from 5' to 3', with U as T."""
        sequence = np.frombuffer(self.kmers.text(width, offset).replace(b"U", b"T"), np.uint8)
        rows = sliding_window_view(sequence, width)
        return rows[::-1] if self.alignment.rna else rows

    def is_inside(self, regions: Regions) -> NDArray[np.bool_]:
        """For each position, whether it lies in one of the regions."""
        places = np.concatenate([np.arange(*exon) for exon in self.kmers.exons])
        inside = regions.contain(self.alignment.target, places)
        return inside[::-1] if falls(self.alignment) else inside

    def with_bounds(self, first: int, bounds: Integers) -> SignalAlignment:
        """The alignment with these boundaries for the positions from `first` on."""
        alignment, count = self.alignment, len(bounds) - 1
        gaps = [(0, first, 0)]
        gaps += ((min(max(at - first, 0), count), size, 0) for at, size in self.deletions)
        if self.insertions:
            bounds = bounds.copy()
            gaps += _pin_insertions(bounds, self.insertions)
        runs, falling = pack(bounds, sorted(gaps)), falls(alignment)
        moved = alignment._replace(
            signal_start=self.origin + int(bounds[0]), target_length=self.bases
        )
        edge = alignment.target_end if falling else alignment.target_start
        placed = with_runs(moved, runs, edge, falling)
        return placed._replace(signal_length=max(placed.signal_length, placed.signal_end))


def make_guide(alignment: SignalAlignment, signal: Signal, sequences: Sequences) -> Guide:
    """The guide of an alignment that has been checked against its signal."""
    start, end, matches = alignment.signal_start, alignment.signal_end, alignment.matches
    gaps = len(alignment.operations) // 4 - matches
    bounds = np.empty(matches + gaps * LONGEST_SHORT_GAP + 1, np.int64)
    max_inserted = LONGEST_SHORT_GAP * (end - start) // matches
    origin = min(signal_origin(alignment) or 0, start)
    count, deletions, insertions = unpack(
        alignment.operations, start - origin, LONGEST_SHORT_GAP, max_inserted, bounds
    )

    is_subread = alignment.tag("pi") is not None
    raw = signal.samples[origin : alignment.signal_length if is_subread else None]
    if insertions:
        raw = _without(raw, insertions)
    sequence, minus = partial(sequences.sequence, alignment), alignment.strand == "-"
    kmers = Kmers.along(sequence, _exons(alignment, deletions), minus, _FLANK)
    bases = sequences.length(alignment) or alignment.target_length
    return Guide(
        alignment, signal, raw, origin, bounds[: count + 1], kmers, bases, deletions, insertions
    )


def first_guides(guides: Iterable[Guide], positions: int) -> list[Guide]:
    """As many as it takes to have this many positions, or as fit in memory."""
    taken, samples = [], 0
    for guide in guides:
        taken.append(guide)
        positions -= guide.positions
        samples += len(guide.signal.samples) + _SAMPLES_FOR_OVERHEAD
        if positions <= 0 or samples >= _MAX_HELD_SAMPLES:
            break
    return taken


def _without(raw: NDArray[np.int16], insertions: list[tuple[int, int]]) -> NDArray[np.int16]:
    pieces, done, removed = [], 0, 0
    for at, size in insertions:
        pieces.append(raw[done : at + removed])
        removed += size
        done = at + removed
    return np.concatenate([*pieces, raw[done:]])


def fitted_exons(alignment: SignalAlignment, positions: Integers) -> Exons:
    """The stretches that k-mers run along, given the rising positions that have signal.

    Our refinement's span an intron, where f5c's run on into it.
    """
    if not refinement_of(alignment):
        return [(alignment.target_start, alignment.target_end)]
    if alignment.record and not alignment.in_read_space:
        # Its CIGAR still has the introns where cropping has made other gaps, or hidden them.
        exons = fields.exons(alignment.record, LONGEST_SHORT_GAP)
        if (np.ravel(exons).searchsorted(positions, "right") % 2).all():
            return exons
    if alignment.target_end - alignment.target_start - len(positions) <= LONGEST_SHORT_GAP:
        return [(alignment.target_start, alignment.target_end)]
    before = np.flatnonzero(np.diff(positions) > LONGEST_SHORT_GAP + 1)
    starts = [alignment.target_start, *positions[before + 1].tolist()]
    return list(zip(starts, [*(positions[before] + 1).tolist(), alignment.target_end], strict=True))


def _exons(alignment: SignalAlignment, deletions: list[tuple[int, int]]) -> Exons:
    low, high, falling = alignment.target_start, alignment.target_end, falls(alignment)
    edges, removed = [low, high], 0
    for at, size in deletions:
        near, removed = at + removed, removed + size
        edges += (high - near, high - near - size) if falling else (low + near, low + near + size)
    edges.sort()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _pin_insertions(
    bounds: Integers, insertions: list[tuple[int, int]]
) -> list[tuple[int, int, int]]:
    """Move a boundary onto each insertion, which no position may span, and give their gaps."""
    gaps: list[tuple[int, int, int]] = []
    pinned = -1
    for at, size in insertions:
        nearest = int(bounds.searchsorted(at))
        if 0 < nearest < len(bounds):
            if nearest - 1 != pinned and at - bounds[nearest - 1] < bounds[nearest] - at:
                nearest -= 1
            bounds[nearest] = at
        pinned = min(nearest, len(bounds) - 1)
        gaps.append((pinned, 0, size))
    return gaps
