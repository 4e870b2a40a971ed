"""A sample and a control at each position of a picture, from all of their reads."""

import heapq
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.base.report import Report
from squigpipe.formats.tables.tested import TestedReader
from squigpipe.plots.trace import Chosen
from squigpipe.sites.columns import SiteOptions
from squigpipe.sites.hotelling import MARGIN
from squigpipe.sites.level_store import LevelStore, sorted_rows
from squigpipe.sites.pileup import rows_of
from squigpipe.sites.ranking import Ranking
from squigpipe.sites.read_levels import LevelExtractor, ReadLevels, item_type
from squigpipe.transforms.scale import Unit, in_unit
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.signal import Floats, Integers, measure, with_signal

PERCENTILES = (5, 25, 50, 75, 95)
_KEPT_OF_ONE_SPAN = 2 * DEFAULT_MAX_DEPTH  # the spare half stands in where reads have deletions


@dataclass
class StrandFigures:
    """One strand. Where an array has two rows, they are the sample's and the control's."""

    example: SignalAlignment  # one of its reads, for the molecule and the direction
    reads: list[int]
    depths: Integers  # by side and position
    percentiles: Floats  # of the reads' levels, by side and position; NaN without reads
    p_values: Floats  # NaN where too few reads allow no test


class ComparedLevels(NamedTuple):
    """One read as the test takes it, and with its levels in the picture's unit."""

    tested: ReadLevels
    shown: ReadLevels


def compared_levels(read: Chosen, unit: Unit | None) -> ComparedLevels:
    """The whole read, since only sites beyond the picture can show how much the runs differ."""
    tested = LevelExtractor(None, 0, MARGIN).read(read.whole, read.signal)
    if unit is None:
        return ComparedLevels(tested, tested)
    items = np.frombuffer(tested.items, item_type(for_test=True)).copy()
    items["level"] = measure(read.whole, in_unit(read.signal, unit, read.whole)).means
    return ComparedLevels(tested, tested._replace(items=items.tobytes()))


class Comparison:
    """Takes every read that touches the picture, and keeps their levels on disk."""

    def __init__(self, stack: ExitStack, has_own_unit: bool) -> None:
        self._stack = stack
        self._tested = LevelStore(stack, DEFAULT_MAX_DEPTH, MARGIN)
        self._shown = LevelStore(stack, DEFAULT_MAX_DEPTH, MARGIN) if has_own_unit else self._tested
        self._strands: dict[str, StrandFigures] = {}
        self._lowest_keys: defaultdict[tuple[object, ...], list[int]] = defaultdict(list)

    def add(self, read: Chosen, levels: ComparedLevels, window: tuple[int, int]) -> None:
        """Raises RecordError if it was not treated as the first read was."""
        self._tested.normalisations.check(levels.tested.normalisation, levels.tested.read_id)
        part, width = read.part, window[1] - window[0]
        if part.strand not in self._strands:
            self._strands[part.strand] = StrandFigures(
                part, [0, 0], np.zeros((2, width), np.int64),
                np.full((2, width, len(PERCENTILES)), np.nan), np.full(width, np.nan),
            )  # fmt: skip
        figures = self._strands[part.strand]
        figures.reads[read.is_control] += 1
        figures.depths[int(read.is_control), with_signal(part)[0] - window[0]] += 1
        if self._may_be_drawn(read, levels.tested.parts[0].sampling_key):
            self._tested.add(levels.tested, read.is_control)
            if self._shown is not self._tested:
                self._shown.add(levels.shown, read.is_control)

    def _may_be_drawn(self, read: Chosen, key: int) -> bool:
        """A deep site uses the reads with the lowest keys, so most others need not be kept."""
        part = read.part
        heap = self._lowest_keys[read.is_control, part.strand, part.target_start, part.target_end]
        if len(heap) < _KEPT_OF_ONE_SPAN:
            heapq.heappush(heap, -key)
            return True
        return heapq.heappushpop(heap, -key) != -key

    def finish(self, window: tuple[int, int], report: Report) -> list[StrandFigures]:
        """The plus strand comes first."""
        self._add_p_values(window, report)
        self._add_percentiles(window)
        return [self._strands[strand] for strand in sorted(self._strands)]

    def _add_p_values(self, window: tuple[int, int], report: Report) -> None:
        reader, ranking, findings = TestedReader(), Ranking(self._stack), Report()
        options = SiteOptions(has_control=True, test=True)
        for count, cells in rows_of(self._tested, options, None, findings):
            table = {**cells, "contig": np.full(count, "drawn")}
            for tested in reader.take_arrays(table, "the reads"):
                ranking.add(tested)
        ranking.finish().tell(findings)
        self._tested.normalisations.add_message(report)
        # The other remarks are about tables.
        report.add_messages(x for x in findings.tally.messages if x.is_warning)
        for _, cells in ranking.sites():
            starts, strands, p = (np.asarray(cells[x]) for x in ("start", "strand", "p_value"))
            for strand, figures in self._strands.items():
                own = (strands == strand.encode()) & (window[0] <= starts) & (starts < window[1])
                figures.p_values[starts[own] - window[0]] = p[own]

    def _add_percentiles(self, window: tuple[int, int]) -> None:
        for piece in self._shown.windows():
            sites = range(max(piece.start, window[0]), min(piece.end, window[1]))
            for minus, is_control in piece.reads if sites else ():
                stack = self._shown.stack(piece, minus, is_control)
                levels = sorted_rows(stack, 0)
                found = self._strands["+-"[minus]].percentiles[int(is_control)]
                for site in sites:
                    row = site - piece.start + piece.margin
                    if depth := stack.depths[row]:
                        found[site - window[0]] = np.percentile(levels[row, :depth], PERCENTILES)
