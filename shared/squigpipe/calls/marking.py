"""Find the bases of a refined read that may be modified, and say why some cannot be called."""

from collections import Counter
from collections.abc import Iterator
from enum import Enum, IntEnum
from typing import NamedTuple

import numpy as np

from squigpipe._core.differences import DELETIONS, MISMATCHES
from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.hints import Hint
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.calls.refined_read import UNKNOWN_BASE, RefinedRead
from squigpipe.calls.windows import Windows
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.values.modification import DWELL_RADIUS
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Integers
from squigpipe.values.targets import CPG, KnownSites, Marks, Motif, Targets

# Decoys, the unmodified bases that show how flow cells differ, are looked for 20 to 27 positions
# before and after each base that may be modified. One is dropped if another such base lies within
# DWELL_RADIUS of it.
_DECOY_OFFSETS = np.outer((-1, 1), range(20, 28))


class Basecall(IntEnum):
    """What the read has at a base that may be modified."""

    MATCH = 0
    MISMATCH = 1
    DELETION = 2
    OTHER_MOTIF = 3  # the base matches, but another base of its motif does not
    UNKNOWN = 4


class Obstacle(Enum):
    """Why a base that a read covers is not called. The value completes "the base was ..."."""

    READ_END = "too near an end of the read's signal (if ss-refine cropped it, widen that region)"
    CONTIG_END = "too near an end of the contig"
    UNKNOWN_BASE = "near a base of the reference that is not A, C, G or T"
    OTHER = "near a k-mer that the pore model lacks, or in too few samples"
    START_OUTSIDE = "the C of a minus-strand CpG, which is reported one base before the region"


def describe_obstacles(counts: Counter[Obstacle]) -> str:
    """Return the end of a sentence that says why bases could not be used, commonest first."""
    reasons = [
        f"{count} {'was' if count == 1 else 'were'} {obstacle.value}"
        for obstacle, count in counts.most_common()
    ]
    return f"of the bases in reads that may be modified, {', and '.join(reasons)}"


class WantedBases(NamedTuple):
    """The parts of the reference to call in.

    The table reports a CpG of the minus strand at the plus strand's C, and other files at its own
    C, one base further. So regions can mean either. With neither field, every base is wanted.
    """

    by_start: Regions | None = None  # these select by the position that the table reports
    by_position: Regions | None = None  # these select by the position of the base itself


def check_known_site_contigs(targets: Targets, sources: SignalAndSequences, report: Report) -> None:
    """Raise if the reference has none of the known sites' contigs, and warn if it lacks some.

    Otherwise sites on `chr1`, with a reference that calls it `1`, would silently give no calls.
    """
    if isinstance(targets, KnownSites) and (reference := sources.sequences.reference):
        contigs = {site.contig for site in targets.sites}
        absent = sorted(contigs - reference.lengths.keys())
        if len(absent) == len(contigs):
            hint = Hint("the known sites must have the contig names of --ref", needs="--ref")
            raise record_error(codes.UNKNOWN_CONTIG, absent[0], "the reference", hint=hint)
        if absent:
            name = printable(absent[0])
            report.warn(f"the reference lacks contigs of known sites, such as {name}")


class MarkedRead:
    """A refined read, with the bases marked that may have one modification."""

    def __init__(self, read: RefinedRead, targets: Targets, with_basecalls: bool = False) -> None:
        """`with_basecalls` adds the read's qualities and differences to its windows."""
        self.read = read
        self._targets = targets
        self._with_basecalls = with_basecalls
        self._marks = targets.marks(read.alignment.target, read.kmers)
        self._is_minus_cpg = read.minus and targets == CPG

    def reported_starts(self, rows: Integers) -> Integers:
        """Return the position that the call table reports for each row.

        A CpG on the minus strand is reported at the plus strand's C, the read's next position.
        """
        starts: Integers = self.read.positions.take(rows + self._is_minus_cpg, mode="clip")
        return starts

    def target_rows(self, wanted: WantedBases) -> Integers:
        """Return the rows of the wanted bases that may be modified."""
        rows = self._marks.take(self.read.sequence_indices).nonzero()[0]
        if not (len(rows) and any(wanted)):
            return rows
        positions = self.read.positions[rows]
        is_wanted = self._are_in(wanted.by_position, positions)
        is_wanted |= self._are_in(wanted.by_start, self.reported_starts(rows))
        if self._is_minus_cpg:
            # A region of just the minus strand's C can only mean that base.
            before, at, after = (self._are_in(wanted.by_start, positions + x) for x in (-1, 0, 1))
            is_wanted |= at & ~before & ~after
        return rows.compress(is_wanted)

    def target_indices(self, regions: Regions | None) -> Integers:
        """Return the index in `read.sequence` of each base in the regions that may be modified.

        Unlike `target_rows`, this includes the bases inside the read that have no signal.
        """
        first = self.read.sequence_indices.item(0)
        last = self.read.sequence_indices.item(-1)
        indices: Integers = first + self._marks[first : last + 1].nonzero()[0]
        if regions and len(indices):
            positions = self.read.positions_in_reference(indices)
            return indices.compress(self._are_in(regions, positions))
        return indices

    def _are_in(self, regions: Regions | None, positions: Integers) -> Marks:
        """Return a mask of the positions that lie in the regions. They run in the read's order."""
        if not regions:
            return np.zeros(len(positions), np.bool_)
        rising = slice(None, None, -1 if self.read.minus else 1)
        return regions.contain(self.read.alignment.target, positions[rising])[rising]

    def decoy_rows(self, targets: Integers) -> Integers:
        """Return the rows of decoys, which are bases far from any base that may be modified.

        `targets` are the rows of bases that may be modified. Each gives at most one decoy on each
        side, with the same letter as itself (a C for a C).
        """
        indices = self.read.sequence_indices
        bases = self.read.sequence[indices]
        candidates = (targets[:, None, None] + _DECOY_OFFSETS).clip(0, len(bases) - 1)
        is_same = bases[candidates] == bases[targets, None, None]
        is_nearest_same = is_same & (is_same.cumsum(axis=2) == 1)
        rows = np.unique(candidates[is_nearest_same])
        near = indices[rows, None] + np.arange(-DWELL_RADIUS, DWELL_RADIUS + 1)
        return rows[np.flatnonzero(~self._marks[near].any(axis=1))]

    def windows(self, rows: Integers) -> Iterator[tuple[Integers, Windows]]:
        """Yield batches of the rows that have a complete window, and those windows."""
        return self.read.windows(rows, self._marks, self._with_basecalls)

    def obstacles(self, rows: Integers) -> list[Obstacle]:
        """Return why each of these rows has no window."""
        read = self.read
        near = read.indices_around(rows)
        is_beyond_contig = np.frombuffer(read.kmers.sequence, np.uint8)[near] == 0
        obstacles = np.full(len(rows), Obstacle.OTHER, object)
        obstacles[(read.sequence[near] == UNKNOWN_BASE).any(axis=1)] = Obstacle.UNKNOWN_BASE
        obstacles[~read.has_signal_around(rows)] = Obstacle.READ_END
        obstacles[is_beyond_contig.any(axis=1)] = Obstacle.CONTIG_END
        return list(obstacles)

    def basecalls(self, positions: Integers) -> Integers:
        """Return the `Basecall` of the read at each position."""
        differences = self.read.differences
        if differences is None:
            return np.full(len(positions), Basecall.UNKNOWN)
        indices = self.read.indices_in_sequence(positions)
        basecalls = np.full(len(positions), Basecall.MATCH.value)
        if isinstance(self._targets, Motif):
            for offset in self._targets.fixed_offsets:
                differs = differences.take(indices + offset) & (MISMATCHES | DELETIONS) > 0
                basecalls[differs] = Basecall.OTHER_MOTIF.value
        own = differences.take(indices)
        basecalls[own & MISMATCHES > 0] = Basecall.MISMATCH.value
        basecalls[own & DELETIONS > 0] = Basecall.DELETION.value
        return basecalls
