"""The values of the reads in one section of the reference, rearranged from by read to by site."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.site_stacks import stack_by_site
from squigpipe.base.errors import RecordError
from squigpipe.base.report import Report
from squigpipe.lookup.signal_store import SignalStore
from squigpipe.sites.packed_read import PackedRead, span_table
from squigpipe.sites.read_levels import ReadMeasurer, values_per_position
from squigpipe.sites.sweep import DUPLICATE_READS_MESSAGE, Section, depth_profile
from squigpipe.values.signal import Float32s, Integers

# Sites are summarised a window at a time, so that the work stays in the CPU's cache. A window has
# at most this many positions, and this many positions times reads.
_MAX_WINDOW_LENGTH = 2048
_MAX_SITES_TIMES_READS = 1 << 19


class ReadStack(NamedTuple):
    """One sample's measurements, such as levels, at each site of a range on one strand.

    There is a row for each site, and each read at the site fills one slot of the row.
    """

    # Indexed by site, slot and value, as `ReadMeasurer` orders them. Unused slots are infinite.
    values: Float32s
    depths: Integers  # the number of slots in use at each site
    # For each site and slot, the index of the read in `reads`. None if there is no test to run and
    # no read is spliced.
    read_indices: NDArray[np.int32] | None
    reads: list[PackedRead]
    replicates: Integers  # the replicate that each of `reads` belongs to


def sorted_values_per_site(stack: ReadStack, column: int) -> Float32s:
    """Return one column of the stack's values, such as the level, as a sorted row for each site.

    The stack is sorted in place, unless it is for a test, which needs the reads' order.
    """
    rows = stack.values[:, :, column]
    if stack.values.shape[2] == values_per_position(for_test=True):
        rows = rows[:, : stack.depths.max()].copy()
    rows.sort()
    return rows


class _MeasuredReads(NamedTuple):
    """The reads of one sample on one strand, with their values."""

    reads: list[PackedRead]
    keys: Integers
    replicates: Integers
    spans: Integers  # rows of start, end, read index, and the column of `values` for the start
    values: Float32s  # a row for each kind of value, with the positions of one read after another
    has_introns: bool

    def spans_in(self, low: int, high: int) -> Integers:
        return self.spans[(self.spans[:, 0] < high) & (low < self.spans[:, 1])]

    def max_depth_in(self, low: int, high: int) -> int:
        return int(depth_profile(self.spans_in(low, high))[1].max(initial=0))


class ValueBuffer:
    """Memory for the values of one strand of a section, which the next one then overwrites.

    Fresh memory for each would take a tenth of the time, as the system must clear it first.
    """

    def __init__(self) -> None:
        self._values = np.empty(0, np.float32)

    def take(self, rows: int, columns: int) -> Float32s:
        if len(self._values) < rows * columns:
            self._values = np.empty(rows * columns, np.float32)
        return self._values[: rows * columns].reshape(rows, columns)


class MeasuringSetup(NamedTuple):
    """All that is needed to fetch and measure the reads of a section."""

    measurer: ReadMeasurer
    store: SignalStore
    report: Report
    max_depth: int  # 0 means no limit
    margin: int  # how many more sites a stack has on each side
    buffer: ValueBuffer


class MeasuredStrand:
    """Fetches and measures the reads on one strand of a section, and gives them site by site."""

    def __init__(self, section: Section, minus: bool, setup: MeasuringSetup) -> None:
        self.contig = section.contig
        self.minus = minus
        self.margin = setup.margin
        self._section = section
        self._measurer = setup.measurer
        self._store = setup.store
        self._report = setup.report
        self._max_depth = setup.max_depth
        # The sample's reads, and then the control's.
        sides = [section.reads.get((minus, is_control), []) for is_control in (False, True)]
        low, high = section.start - self.margin, section.end + self.margin
        tables = [span_table(reads, low, high) for reads in sides]
        counts = [int((spans[:, 1] - spans[:, 0]).sum()) for spans in tables]
        values = setup.buffer.take(values_per_position(self._measurer.for_test), sum(counts))
        self._samples = [
            self._measure(reads, spans, values, first_column)
            for reads, spans, first_column in zip(sides, tables, (0, counts[0]), strict=True)
        ]

    def _measure(
        self, reads: list[PackedRead], spans: Integers, values: Float32s, first_column: int
    ) -> _MeasuredReads:
        """Measure the reads within their spans, into `values` from `first_column` on."""
        offsets = first_column + np.append(0, np.cumsum(spans[:, 1] - spans[:, 0]))
        spans = np.column_stack((spans, offsets[:-1]))
        first_spans = spans[:, 2].searchsorted(np.arange(len(reads) + 1))
        is_usable = np.ones(len(reads), np.bool_)
        for index, (first, stop) in enumerate(pairwise(first_spans.tolist())):
            if first < stop:
                out = values[:, offsets.item(first) : offsets.item(stop)]
                is_usable[index] = self._try_measure_read(reads[index], spans[first:stop], out)
        return _MeasuredReads(
            reads=reads,
            keys=np.array([read.sampling_key for read in reads], np.int64),
            replicates=np.array([read.replicate for read in reads], np.int64),
            spans=spans[is_usable[spans[:, 2]]],
            values=values,
            has_introns=any(read.introns for read in reads),
        )

    def _try_measure_read(self, read: PackedRead, spans: Integers, out: Float32s) -> bool:
        """Write the read's values to `out`. Return False if it is malformed, and is skipped."""
        alignment, location = read.unpack(self.contig)
        report = self._report
        if read.sampling_key in self._section.earlier_keys:
            report = Report(report.skip_invalid)  # so that each read is counted once
        report.locate = lambda: location
        try:
            signal = self._store.fetch_matching_signal(alignment, report)
            self._measurer.fill_position_values(alignment, signal, spans, read.sampling_key, out)
        except RecordError as error:
            report.reject(error)
            report.tally.converted -= 1  # it was counted when its record was read
            return False
        return True

    def windows(self) -> Iterator[tuple[int, int]]:
        """Yield the start and end of ranges that cover the strand's reads, and are small."""
        start = self._section.start
        while start < self._section.end:
            later = [x.spans_in(start, self._section.end)[:, 0] for x in self._samples]
            if not any(map(len, later)):
                return
            start = max(start, int(np.concatenate(later).min()))
            end = min(start + _MAX_WINDOW_LENGTH, self._section.end)
            slots = max(self._capped_depth(reads, start, end) for reads in self._samples)
            end = min(start + max(_MAX_SITES_TIMES_READS // slots, 1), end)
            yield start, end
            start = end

    def _capped_depth(self, reads: _MeasuredReads, low: int, high: int) -> int:
        depth = reads.max_depth_in(low, high)
        return min(depth, self._max_depth or depth)

    def stack_values_by_site(self, start: int, end: int, is_control: bool) -> ReadStack:
        """Return one sample's values, from `start` to `end` and in the margins."""
        reads = self._samples[is_control]
        low, high = start - self.margin, end + self.margin
        sites = high - low
        slots = self._capped_depth(reads, low, high)
        columns = len(reads.values)
        if self._measurer.for_test:
            table = np.full((sites, slots, columns), np.inf, np.float32)
        else:
            # Each column is contiguous in memory, so that it can be sorted without a copy.
            table = np.full((columns, sites, slots), np.inf, np.float32).transpose(1, 2, 0)
        indices = None
        if self._measurer.for_test or reads.has_introns:
            indices = np.empty((sites, slots), np.int32)
        depths = np.zeros(sites, np.int64)
        has_repeats = stack_by_site(
            spans=reads.spans_in(low, high),
            keys=reads.keys,
            values=reads.values,
            first_site=low,
            table=table,
            depths=depths,
            last_keys=np.full(sites, -1),
            read_indices=indices,
        )
        if has_repeats:
            self._report.add_message(DUPLICATE_READS_MESSAGE)
        return ReadStack(table, depths, indices, reads.reads, reads.replicates)
