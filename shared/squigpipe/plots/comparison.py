"""Compute the levels, depths and p-values of a sample and a control, for `ss-plot --control`."""

import heapq
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.base.report import Report
from squigpipe.formats.tables.tested import TestedSitesReader
from squigpipe.plots.trace import ChosenRead
from squigpipe.sites.columns import SiteOptions
from squigpipe.sites.hotelling import MARGIN
from squigpipe.sites.level_store import LevelStore, sorted_by_site
from squigpipe.sites.pileup import rows_from_store
from squigpipe.sites.ranking import Ranking
from squigpipe.sites.read_levels import LEVEL_COLUMN, LevelExtractor, ReadLevels, item_type
from squigpipe.transforms.scale import Unit, signal_in_unit
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.signal import Floats, Integers, measure, rows_with_signal

PERCENTILES = (5, 25, 50, 75, 95)
# Of the reads that span the same range, at most this many are stored. It is twice the maximum
# depth of a site, so that spare reads can stand in where others have deletions.
_MAX_READS_PER_SPAN = 2 * DEFAULT_MAX_DEPTH


@dataclass
class StrandStatistics:
    """What is plotted for one strand. Index 0 is the sample, and index 1 is the control."""

    example: SignalAlignment  # any read of the strand; it tells the molecule and the direction
    read_counts: list[int]
    depths: Integers  # indexed by sample (0) or control (1), and then by position
    percentiles: Floats  # the `PERCENTILES` of the levels, by sample and position; NaN if no reads
    p_values: Floats  # one per position; NaN where there are too few reads for a test


class ComparedLevels(NamedTuple):
    """One read's levels twice: in the unit used to compute p-values, and in the plotted unit."""

    tested: ReadLevels
    shown: ReadLevels


def compared_levels(read: ChosenRead, unit: Unit | None) -> ComparedLevels:
    """Measure a read's levels for the test of sample against control, and for the plot.

    The whole read is measured, because the test needs sites outside the plot to estimate how much
    the two runs differ.
    """
    tested = LevelExtractor(margin=MARGIN).read(read.whole, read.signal)
    if unit is None:
        return ComparedLevels(tested, tested)
    items = np.frombuffer(tested.items, item_type(for_test=True)).copy()
    items["level"] = measure(read.whole, signal_in_unit(read.signal, unit, read.whole)).means
    return ComparedLevels(tested, tested._replace(items=items.tobytes()))


class Comparison:
    """Collects every read that overlaps the plot, and keeps their levels on disk."""

    def __init__(self, stack: ExitStack, has_display_unit: bool) -> None:
        self._stack = stack
        self._tested = LevelStore(stack, DEFAULT_MAX_DEPTH, MARGIN)
        self._shown = (
            LevelStore(stack, DEFAULT_MAX_DEPTH, MARGIN) if has_display_unit else self._tested
        )
        self._strands: dict[str, StrandStatistics] = {}
        self._lowest_keys_by_span: defaultdict[tuple[object, ...], list[int]] = defaultdict(list)

    def add(self, read: ChosenRead, levels: ComparedLevels, window: tuple[int, int]) -> None:
        """Add a read. Raises RecordError if it was normalised differently from the first read."""
        self._tested.normalisations.check(levels.tested.normalisation, levels.tested.read_id)
        part = read.part
        width = window[1] - window[0]
        if part.strand not in self._strands:
            self._strands[part.strand] = StrandStatistics(
                example=part,
                read_counts=[0, 0],
                depths=np.zeros((2, width), np.int64),
                percentiles=np.full((2, width, len(PERCENTILES)), np.nan),
                p_values=np.full(width, np.nan),
            )
        statistics = self._strands[part.strand]
        statistics.read_counts[read.is_control] += 1
        statistics.depths[int(read.is_control), rows_with_signal(part)[0] - window[0]] += 1
        if self._may_survive_downsampling(read, levels.tested.parts[0].sampling_key):
            self._tested.add(levels.tested, read.is_control)
            if self._shown is not self._tested:
                self._shown.add(levels.shown, read.is_control)

    def _may_survive_downsampling(self, read: ChosenRead, key: int) -> bool:
        """True if the read may survive downsampling to the maximum depth, and so must be stored.

        `key` is the read's pseudo-random number. A deep site uses only the reads with the lowest
        keys, so this key must be among the lowest so far for reads with the same start and end.
        """
        part = read.part
        heap = self._lowest_keys_by_span[
            read.is_control, part.strand, part.target_start, part.target_end
        ]
        if len(heap) < _MAX_READS_PER_SPAN:
            heapq.heappush(heap, -key)
            return True
        return heapq.heappushpop(heap, -key) != -key

    def finish(self, window: tuple[int, int], report: Report) -> list[StrandStatistics]:
        """Test the sample against the control, and return each strand's statistics, plus first."""
        self._add_p_values(window, report)
        self._add_percentiles(window)
        return [self._strands[strand] for strand in sorted(self._strands)]

    def _add_p_values(self, window: tuple[int, int], report: Report) -> None:
        reader = TestedSitesReader()
        ranking = Ranking(self._stack)
        test_report = Report()
        options = SiteOptions(has_control=True, test=True)
        for count, cells in rows_from_store(self._tested, options, None, test_report):
            table = {**cells, "contig": np.full(count, "drawn")}
            for tested in reader.read_arrays(table, "the reads"):
                ranking.add(tested)
        ranking.finish().add_messages(test_report)
        self._tested.normalisations.add_message(report)
        # Pass on only the test's warnings. Its other messages apply to tables, not to plots.
        report.add_messages(x for x in test_report.tally.messages if x.is_warning)
        for _, cells in ranking.sites():
            starts, strands, p = (np.asarray(cells[x]) for x in ("start", "strand", "p_value"))
            for strand, statistics in self._strands.items():
                is_in_window = (window[0] <= starts) & (starts < window[1])
                is_shown = (strands == strand.encode()) & is_in_window
                statistics.p_values[starts[is_shown] - window[0]] = p[is_shown]

    def _add_percentiles(self, window: tuple[int, int]) -> None:
        for site_window in self._shown.windows():
            sites = range(max(site_window.start, window[0]), min(site_window.end, window[1]))
            if not sites:
                continue
            for minus, is_control in site_window.reads:
                stack = self._shown.read_stack(site_window, minus, is_control)
                levels = sorted_by_site(stack, LEVEL_COLUMN)
                percentiles = self._strands["+-"[minus]].percentiles[int(is_control)]
                for site in sites:
                    row = site - site_window.start + site_window.margin
                    if depth := stack.depths[row]:
                        site_levels = levels[row, :depth]
                        percentiles[site - window[0]] = np.percentile(site_levels, PERCENTILES)
