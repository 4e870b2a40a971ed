"""Compute the levels, depths and p-values of a sample and a control, for `ss-plot --control`."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import product

import numpy as np

from squigpipe.base.errors import Location
from squigpipe.base.report import Report
from squigpipe.formats.tables.tested import TEST_END_COLUMN, TestedSitesReader
from squigpipe.lookup.signal_store import SignalStore
from squigpipe.plots.trace import ReadToPlot
from squigpipe.sites.columns import SiteOptions, rows_of_section
from squigpipe.sites.packed_read import PackedReadSorter, SampleAndReplicate, pack_read
from squigpipe.sites.ranking import Ranking
from squigpipe.sites.read_levels import LEVEL_COLUMN, ReadMeasurer
from squigpipe.sites.stacks import (
    MeasuredStrand,
    MeasuringSetup,
    ValueBuffer,
    sorted_values_per_site,
)
from squigpipe.sites.sweep import Section, Sweep
from squigpipe.transforms.normalisation import Normalisation, NormalisationCheck
from squigpipe.transforms.scale import Unit
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.signal import Floats, Integers, positions_and_sample_ranges

PERCENTILES = (5, 25, 50, 75, 95)


@dataclass
class StrandStatistics:
    """What is plotted for one strand. Index 0 is the sample, and index 1 is the control."""

    example: SignalAlignment  # any read of the strand; it tells the molecule and the direction
    read_counts: list[int]
    depths: Integers  # indexed by sample (0) or control (1), and then by position
    percentiles: Floats  # the `PERCENTILES` of the levels, by sample and position; NaN if no reads
    p_values: Floats  # one per position; NaN where there are too few reads for a test


class Comparison:
    """Collects every read that overlaps the plot, and then tests them as ss-pileup would."""

    def __init__(self, stack: ExitStack, store: SignalStore, shown_unit: Unit | None) -> None:
        """By default the levels are shown in the unit that the test uses."""
        self._stack = stack
        self._store = store
        self._shown_unit = shown_unit
        self._reads = PackedReadSorter(stack)
        self._normalisations = NormalisationCheck()
        self._sample_rates: set[float] = set()
        self._strands: dict[str, StrandStatistics] = {}

    def add_read(self, read: ReadToPlot, window: tuple[int, int]) -> None:
        """Add a read. Raises RecordError if it was normalised differently from the first read."""
        whole = read.whole
        self._normalisations.check(Normalisation.of(whole), whole.read_id)
        self._sample_rates.add(read.signal.rate)
        # The test needs sites outside the plot too, to estimate how much the two runs differ.
        self._reads.add_read(
            whole.target, pack_read(whole, SampleAndReplicate(read.is_control), Location())
        )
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
        statistics.depths[
            int(read.is_control), positions_and_sample_ranges(part)[0] - window[0]
        ] += 1

    def finish(self, window: tuple[int, int], report: Report) -> list[StrandStatistics]:
        """Test the sample against the control, and return each strand's statistics, plus first."""
        self._test_sites_for_p_values(window, report)
        self._add_percentiles(window)
        return [self._strands[strand] for strand in sorted(self._strands)]

    def _sections_with_setup(
        self, options: SiteOptions, unit: Unit | None, report: Report
    ) -> Iterator[tuple[Section, MeasuringSetup]]:
        """Yield each section of the reference that has reads, and the means to measure them."""
        assert self._normalisations.first
        unit = unit or self._normalisations.first.unit
        measurer = ReadMeasurer(unit, options.test, frozenset(self._sample_rates))
        setup = MeasuringSetup(
            measurer, self._store, report, options.max_depth, options.margin, ValueBuffer()
        )
        sweep = Sweep(options.max_depth, options.margin, for_test=options.test)
        for section in sweep.sections(self._reads.sorted_reads()):
            yield section, setup
        sweep.add_messages(report)

    def _test_sites_for_p_values(self, window: tuple[int, int], report: Report) -> None:
        reader = TestedSitesReader()
        ranking = Ranking(self._stack)
        test_report = Report()
        options = SiteOptions(has_control=True, test=True)
        for section, setup in self._sections_with_setup(options, None, test_report):
            for count, cells in rows_of_section(section, setup, options, None):
                table = {
                    **cells,
                    "contig": np.full(count, "drawn"),
                    TEST_END_COLUMN: np.full(count, ""),
                }
                for tested in reader.read_arrays(table, "the reads"):
                    ranking.add(tested)
        ranking.finish().add_messages(test_report)
        self._normalisations.add_message(report)
        # Pass on only the test's warnings. Its other messages apply to tables, not to plots.
        report.add_messages(x for x in test_report.tally.messages if x.is_warning)
        for _, cells in ranking.sites():
            starts, strands, p = (np.asarray(cells[x]) for x in ("start", "strand", "p_value"))
            for strand, statistics in self._strands.items():
                is_in_window = (window[0] <= starts) & (starts < window[1])
                is_shown = (strands == strand.encode()) & is_in_window
                statistics.p_values[starts[is_shown] - window[0]] = p[is_shown]

    def _add_percentiles(self, window: tuple[int, int]) -> None:
        for section, setup in self._sections_with_setup(SiteOptions(), self._shown_unit, Report()):
            shown = section._replace(
                start=max(section.start, window[0]), end=min(section.end, window[1])
            )
            for minus in shown.strands if shown.start < shown.end else ():
                percentiles = self._strands["+-"[minus]].percentiles
                _fill_percentiles(MeasuredStrand(shown, minus, setup), window[0], percentiles)


def _fill_percentiles(strand: MeasuredStrand, first_site: int, out: Floats) -> None:
    """Write the percentiles of the levels to `out`, which is indexed by sample and site."""
    for (start, end), is_control in product(strand.windows(), (False, True)):
        stack = strand.stack_values_by_site(start, end, is_control)
        levels = sorted_values_per_site(stack, LEVEL_COLUMN)
        for row in np.flatnonzero(stack.depths).tolist():
            site_levels = levels[row, : stack.depths[row]]
            out[int(is_control), start + row - first_site] = np.percentile(site_levels, PERCENTILES)
