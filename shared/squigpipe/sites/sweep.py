"""Cutting sorted reads into sections of the reference, each of which is measured on its own.

Reads beyond the maximum depth are dropped here, before their signal is fetched. A read that crosses
from one section into the next is measured in both, so a section is made several reads long if
memory allows.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import compress, groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from squigpipe._core.site_stacks import choose_reads_within_depth
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.names import counted, to_text
from squigpipe.base.report import Report
from squigpipe.sites.packed_read import PackedRead, SortedRead, sorted_unique, span_table
from squigpipe.sites.read_levels import values_per_position
from squigpipe.values.signal import Integers

# A signal alignment may start this many positions before the POS that its record is sorted by.
MAX_START_BEFORE_POS = 100
_MAX_SECTION_BYTES = 96 << 20  # for the measured values of a section's reads on one strand
_MAX_SECTION_LENGTH = 1 << 17  # in positions; all the rows of a section are in memory at once
_READ_LENGTHS_PER_SECTION = 8  # A section is about this many read lengths long, if memory allows.
_MIN_SECTION_LENGTH = 256  # in positions; a shorter one would spend its time on fetching signal
# Downsampling fewer waiting reads would cost time and free little memory.
_MIN_READS_TO_DOWNSAMPLE = 1024

DUPLICATE_READS_MESSAGE = "some reads were given twice at a site, and count once there"
StrandAndSample = tuple[bool, bool]  # True for the minus strand, and True for the control


class Section(NamedTuple):
    """A range of one contig, with the reads that count at its sites or in its margins."""

    contig: str
    start: int
    end: int
    reads: dict[StrandAndSample, list[PackedRead]]  # each list in order of precedence
    # The sampling keys of the reads that an earlier section had too, and has reported on.
    earlier_keys: set[int]

    @property
    def strands(self) -> list[bool]:
        """Return False if there are reads on the plus strand, and then True if on the minus."""
        return sorted({minus for minus, _ in self.reads})


class Sweep:
    """Moves along sorted reads, and yields each section once all its reads have been seen."""

    def __init__(self, max_depth: int, margin: int, *, for_test: bool) -> None:
        """A `max_depth` of 0 means no limit.

        Set `for_test` for the statistical test, which needs more memory and so smaller sections.
        A section also gets the reads that lie up to `margin` positions beyond its ends.
        """
        self._capped_sites = 0  # the number of sites with more than `max_depth` reads
        self._has_repeated_reads = False  # true if a sample has the same read twice at one site
        self._has_reads_in_both_samples = False
        self._has_dna_and_rna = False  # true if one section has reads of both molecules
        self._max_depth = max_depth
        self._margin = margin
        # The most positions that the reads on one strand of a section may have in all.
        self._max_positions = _MAX_SECTION_BYTES // (4 * values_per_position(for_test))
        self._contig = ""
        self._waiting: list[PackedRead] = []  # the reads that reach beyond the last section
        self._done = 0  # the end of the last section
        self._earlier_keys: set[int] = set()

    def sections(self, reads: Iterable[SortedRead]) -> Iterator[Section]:
        """Yield sections that cover all the reads, in order."""
        for contig, contig_reads in groupby(reads, attrgetter("contig")):
            self._contig = to_text(contig)
            self._done = 0
            next_section_at = next_thinning_at = 0
            for _, position, read in contig_reads:
                # No later read can change the results below this position.
                complete = position - MAX_START_BEFORE_POS - self._margin
                if self._waiting and complete >= next_section_at:
                    next_section_at = self._preferred_section_end()
                    if complete >= next_section_at:
                        yield from self._sections_up_to(complete)
                        next_section_at = 0
                self._waiting.append(read)
                if len(self._waiting) >= max(next_thinning_at, _MIN_READS_TO_DOWNSAMPLE):
                    self._downsample_waiting_reads()
                    next_thinning_at = 2 * len(self._waiting)
                    next_section_at = 0
            yield from self._sections_up_to(MAX_COORDINATE + 1)

    def add_messages(self, report: Report) -> None:
        """Report what the sweep noticed, such as sites with too many reads."""
        if self._capped_sites:
            report.add_message(
                f"{counted(self._capped_sites, 'site')} had too many reads, and a random subset "
                "was used; --max-depth raises the limit"
            )
        if self._has_repeated_reads:
            report.add_message(DUPLICATE_READS_MESSAGE)
        if self._has_reads_in_both_samples:
            report.warn("some reads are in both the sample and the control")
        if self._has_dna_and_rna:
            report.warn("DNA and RNA reads lie on the same sites, and their levels differ")

    def _preferred_section_end(self) -> int:
        """Return how far the sweep should get before the waiting reads are cut into sections."""
        reads = self._waiting
        start = max(min(read.start for read in reads), self._done)
        length = sum(read.end - read.start for read in reads) // len(reads)
        if -sum(read.negated_length for read in reads) < self._max_positions:
            length *= _READ_LENGTHS_PER_SECTION
        # At a gap in the coverage, no read is cut.
        return min(start + max(length, _MIN_SECTION_LENGTH), max(read.end for read in reads))

    def _downsample_waiting_reads(self) -> None:
        """Drop the waiting reads that count at no site, whatever reads follow."""
        if not self._max_depth:
            return
        groups = self._by_strand_and_sample(self._waiting).values()
        low = self._done - self._margin
        # One read more than the limit shows later that the site had too many.
        self._waiting = [
            read
            for reads in groups
            for read in self._choose_within_max_depth(
                reads, low, MAX_COORDINATE, self._max_depth + 1
            )[0]
        ]

    def _sections_up_to(self, limit: int) -> Iterator[Section]:
        """Yield the sections that the waiting reads have below `limit`."""
        self._downsample_waiting_reads()
        while self._waiting:
            spans = span_table(self._waiting, self._done, limit)
            if len(spans):
                start = int(spans[:, 0].min())
                end = min(int(spans[:, 1].max()), start + _MAX_SECTION_LENGTH)
                self._done = min(
                    self._section_end_that_fits_memory(x, start, end) for x in (False, True)
                )
                yield self._make_section(start, self._done)
            else:
                self._done = limit
            self._waiting = [x for x in self._waiting if x.end + self._margin > self._done]
            self._earlier_keys &= {read.sampling_key for read in self._waiting}
            if self._done == limit:
                break

    def _section_end_that_fits_memory(self, minus: bool, start: int, end: int) -> int:
        """Return the furthest end, up to `end`, at which one strand of a section fits in memory."""
        reads = [read for read in self._waiting if read.minus == minus]
        if -sum(read.negated_length for read in reads) <= self._max_positions:
            return end
        if self._max_depth:
            groups = self._by_strand_and_sample(reads).values()
            reads = [
                x
                for y in groups
                for x in self._choose_within_max_depth(y, start, end, self._max_depth)[0]
            ]
        edges, depths = depth_profile(span_table(reads, start, end))
        totals = np.cumsum(np.diff(edges) * depths)
        if totals.max(initial=0) <= self._max_positions:
            return end
        # Sections of equal size, as a short last one would fetch as much signal as a full one.
        size = totals[-1] / -(-totals[-1] // self._max_positions)
        step = totals.searchsorted(size)
        cut = int(edges[step + 1] - (totals[step] - size) // depths[step])
        return min(max(cut, start + _MIN_SECTION_LENGTH), end)

    def _make_section(self, start: int, end: int) -> Section:
        low, high = start - self._margin, end + self._margin
        near = [read for read in self._waiting if read.start < high and low < read.end]
        groups = self._by_strand_and_sample(near)
        for group, reads in groups.items():
            if self._max_depth:
                groups[group], capped = self._choose_within_max_depth(
                    reads, low, high, self._max_depth
                )
                self._capped_sites += int(np.diff(capped.clip(start, end)).sum())
        keys: list[set[int]] = [set(), set()]
        for (_, is_control), reads in groups.items():
            keys[is_control].update(read.sampling_key for read in reads)
        self._has_reads_in_both_samples |= not keys[0].isdisjoint(keys[1])
        self._has_dna_and_rna |= len({read.rna for read in near}) > 1
        section = Section(self._contig, start, end, groups, self._earlier_keys)
        self._earlier_keys = self._earlier_keys.union(*keys)
        return section

    @staticmethod
    def _by_strand_and_sample(reads: list[PackedRead]) -> dict[StrandAndSample, list[PackedRead]]:
        groups = defaultdict(list)
        for read in sorted(reads):
            groups[read.minus, read.is_control].append(read)
        return dict(groups)

    def _choose_within_max_depth(
        self, reads: list[PackedRead], low: int, high: int, max_depth: int
    ) -> tuple[list[PackedRead], Integers]:
        """Return the reads that are among the first `max_depth` at any site from `low` to `high`.

        Also return the start and end of each range that has more reads than that.
        """
        if len(reads) <= max_depth:
            return reads, np.empty((0, 2), np.int64)
        spans = span_table(reads, low, high)
        # All sites between two neighbouring edges have the same reads, so they count as one.
        edges = sorted_unique(spans[:, :2])
        spans[:, :2] = edges.searchsorted(spans[:, :2])
        counts = np.zeros(len(edges), np.int64)
        is_chosen = np.zeros(len(reads), np.uint8)
        self._has_repeated_reads |= choose_reads_within_depth(
            spans=spans,
            keys=np.array([read.sampling_key for read in reads], np.int64),
            max_depth=max_depth,
            counts=counts,
            last_keys=np.full(len(edges), -1),
            is_chosen=is_chosen,
        )
        capped = np.flatnonzero(counts > max_depth)
        chosen = list(compress(reads, is_chosen.tolist()))
        return chosen, np.column_stack((edges[capped], edges[capped + 1]))


def depth_profile(spans: Integers) -> tuple[Integers, Integers]:
    """Return the rising edges of some spans, and how many spans lie between each two edges."""
    edges = sorted_unique(spans[:, :2])
    begun = np.sort(spans[:, 0]).searchsorted(edges[:-1], "right")
    ended = np.sort(spans[:, 1]).searchsorted(edges[:-1], "right")
    return edges, begun - ended
