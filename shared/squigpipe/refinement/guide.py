"""The guide: an input alignment as unbroken arrays of boundaries and bases, ready to refine.

Long deletions, which include introns, are cut out of the positions, so that the k-mers on either
side are those of the spliced molecule. Long insertions are cut out of the samples.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from squigpipe._core import differences
from squigpipe._core.guide_bounds import pack, sum_capped_dwells, unpack
from squigpipe.lookup.sequences import Sequences
from squigpipe.values.alignment import (
    SignalAlignment,
    Tags,
    has_falling_positions,
    with_ss_operations,
)
from squigpipe.values.kmers import Exons, Kmers, kmer_numbers
from squigpipe.values.refinement import refinement_of
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Integers, Signal
from squigpipe.values.split_reads import start_in_parent

# A gap of up to this many bases is more likely a basecalling error than part of the molecule.
MAX_SHORT_GAP_BASES = 10
# In a read's mean dwell, a stall counts as no more than this many samples.
_DWELL_CAP_SAMPLES = 1000
# Bases fetched beyond each end of the alignment, for k-mers and for trying offsets.
_FLANK_BASES = 32
# `take_first_guides` stops at this many samples, to limit its memory.
_MAX_RAW_SAMPLES_HELD = 1 << 24
_READ_OVERHEAD_IN_SAMPLES = 2000  # a read's memory apart from its signal, as a number of samples


class GuideAlignment(NamedTuple):
    """The rough alignment that refinement starts from. Positions count from 0, in signal order."""

    alignment: SignalAlignment
    signal: Signal
    raw: NDArray[np.int16]  # the read's own samples, with long insertions cut out
    origin: int  # the index in the signal at which `raw` starts
    bounds: Integers  # the index in `raw` at which each position starts, then the last one's end
    kmers: Kmers
    target_length: int  # in bases, even if the alignment's own target length counts k-mers
    deletions: list[tuple[int, int]]  # (next position, length) of each long deletion
    insertions: list[tuple[int, int]]  # (next index in `raw`, length) of each long insertion
    # True if the read had no signal alignment, and this one was made from its basecall. It is then
    # known to match the signal, with each position on its k-mer's most influential base.
    is_made_from_basecall: bool = False

    @property
    def position_count(self) -> int:
        return len(self.bounds) - 1

    def mean_dwell(self) -> float:
        """Return the mean number of samples per position, with stalls capped."""
        return sum_capped_dwells(self.bounds, _DWELL_CAP_SAMPLES) / self.position_count

    def kmer_numbers(self, k: int, offset: int, margin: int = 0) -> NDArray[np.int32]:
        """Return each position's k-mer as a number, in signal order.

        `offset` is the index of the position's own base in its k-mer. `margin` adds that many
        positions at each end.
        """
        numbers = kmer_numbers(self.kmers.text(k, offset, margin), k)
        return numbers[::-1] if self.alignment.rna else numbers

    def bases_around(self, offset: int, width: int) -> NDArray[np.uint8]:
        """Return `width` bases around each position, as one row per position in signal order.

        A row runs from 5' to 3', has the position's own base at `offset`, and has T for U.
        """
        sequence = np.frombuffer(self.kmers.text(width, offset).replace(b"U", b"T"), np.uint8)
        rows = sliding_window_view(sequence, width)
        return rows[::-1] if self.alignment.rna else rows

    def in_regions(self, regions: Regions) -> NDArray[np.bool_]:
        """Return whether each position, in signal order, lies in one of the regions."""
        coordinates = np.concatenate([np.arange(*exon) for exon in self.kmers.exons])
        inside = regions.contain(self.alignment.target, coordinates)
        return inside[::-1] if has_falling_positions(self.alignment) else inside

    def with_bounds(self, first: int, bounds: Integers, tags: Tags) -> SignalAlignment:
        """Return the alignment with these tags and boundaries, from position `first` on."""
        alignment = self.alignment
        count = len(bounds) - 1
        # A gap is (index of its boundary, deleted positions, inserted samples).
        gaps = [(0, first, 0)]
        for at, size in self.deletions:
            gaps.append((min(max(at - first, 0), count), size, 0))
        if self.insertions:
            bounds = bounds.copy()
            gaps += _snap_boundaries_to_insertions(bounds, self.insertions)
        runs = pack(bounds, sorted(gaps))
        falling = has_falling_positions(alignment)
        moved = alignment._replace(
            signal_start=self.origin + bounds.item(0), target_length=self.target_length, tags=tags
        )
        edge = alignment.target_end if falling else alignment.target_start
        placed = with_ss_operations(moved, runs, edge, falling)
        if placed.signal_end > placed.signal_length:
            return placed._replace(signal_length=placed.signal_end)
        return placed


def make_guide(alignment: SignalAlignment, signal: Signal, sequences: Sequences) -> GuideAlignment:
    """Return the guide: the alignment as the arrays that refinement starts from.

    The alignment must already be checked against its signal.
    """
    start, end = alignment.signal_start, alignment.signal_end
    matches = alignment.matches
    gaps = len(alignment.operations) // 4 - matches
    bounds = np.empty(matches + gaps * MAX_SHORT_GAP_BASES + 1, np.int64)
    max_inserted = MAX_SHORT_GAP_BASES * (end - start) // matches
    origin = min(start_in_parent(alignment) or 0, start)
    count, deletions, insertions = unpack(
        alignment.operations, start - origin, MAX_SHORT_GAP_BASES, max_inserted, bounds
    )

    is_subread = alignment.tag("pi") is not None
    raw = signal.samples[origin : alignment.signal_length if is_subread else None]
    if insertions:
        raw = _cut_out_inserted_samples(raw, insertions)
    fetch_sequence = partial(sequences.sequence, alignment)
    minus = alignment.strand == "-"
    return GuideAlignment(
        alignment=alignment,
        signal=signal,
        raw=raw,
        origin=origin,
        bounds=bounds[: count + 1],
        kmers=Kmers.from_exons(
            fetch_sequence, _exons_between_deletions(alignment, deletions), minus, _FLANK_BASES
        ),
        target_length=sequences.length(alignment) or alignment.target_length,
        deletions=deletions,
        insertions=insertions,
    )


def take_first_guides(guides: Iterable[GuideAlignment], positions: int) -> list[GuideAlignment]:
    """Return the first reads, until they total `positions` positions or reach the memory limit."""
    taken = []
    samples = 0
    for guide in guides:
        taken.append(guide)
        positions -= guide.position_count
        samples += len(guide.signal.samples) + _READ_OVERHEAD_IN_SAMPLES
        if positions <= 0 or samples >= _MAX_RAW_SAMPLES_HELD:
            break
    return taken


def _cut_out_inserted_samples(
    raw: NDArray[np.int16], insertions: list[tuple[int, int]]
) -> NDArray[np.int16]:
    pieces = []
    done = 0
    removed = 0
    for at, size in insertions:
        pieces.append(raw[done : at + removed])
        removed += size
        done = at + removed
    return np.concatenate([*pieces, raw[done:]])


def exons_for_kmers(alignment: SignalAlignment, positions: Integers) -> Exons:
    """Return the intervals of the target that are joined to form an alignment's k-mers.

    `positions` are the positions that have signal, in ascending order. In an alignment from
    ss-refine, a k-mer at an exon's end continues in the next exon. In any other, such as f5c's, it
    continues into the intron.
    """
    if not refinement_of(alignment):
        return [(alignment.target_start, alignment.target_end)]
    if alignment.record and not alignment.in_read_space:
        # Cropping can add gaps to the ss string or hide them, but the CIGAR keeps the true introns.
        record = alignment.record
        exons = differences.exons(record.cigar, record.position, MAX_SHORT_GAP_BASES)
        is_in_first_exon = exons[0][0] <= positions.item(0) and positions.item(-1) < exons[0][1]
        if is_in_first_exon or (np.ravel(exons).searchsorted(positions, "right") % 2).all():
            return exons
    if alignment.target_end - alignment.target_start - len(positions) <= MAX_SHORT_GAP_BASES:
        return [(alignment.target_start, alignment.target_end)]
    before_gaps = np.flatnonzero(np.diff(positions) > MAX_SHORT_GAP_BASES + 1)
    starts = [alignment.target_start, *positions[before_gaps + 1].tolist()]
    ends = [*(positions[before_gaps] + 1).tolist(), alignment.target_end]
    return list(zip(starts, ends, strict=True))


def _exons_between_deletions(alignment: SignalAlignment, deletions: list[tuple[int, int]]) -> Exons:
    """Return the intervals of the target that lie between the long deletions."""
    start, end = alignment.target_start, alignment.target_end
    if not deletions:
        return [(start, end)]
    falling = has_falling_positions(alignment)
    edges = [start, end]
    removed = 0
    for at, size in deletions:
        distance = at + removed  # bases between the first position in the signal and the deletion
        removed += size
        if falling:
            edges += (end - distance, end - distance - size)
        else:
            edges += (start + distance, start + distance + size)
    edges.sort()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _snap_boundaries_to_insertions(
    bounds: Integers, insertions: list[tuple[int, int]]
) -> list[tuple[int, int, int]]:
    """Move a boundary onto each insertion, so that no insertion lies inside a position.

    Return (index of the boundary, 0 deleted positions, inserted samples) for each insertion.
    """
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
