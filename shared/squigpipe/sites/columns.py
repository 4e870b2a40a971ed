"""Compute the columns of the ss-pileup table, which has a row for each site."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.site_stats import ks_test, row_statistics
from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.fasta import Reference
from squigpipe.formats.column_registry import CellType, ColumnSpec
from squigpipe.formats.tables.cells import Cells, Rows
from squigpipe.formats.tables.tested import TEST_COLUMNS, TEST_END_COLUMN
from squigpipe.refinement.placing import ModelPlan
from squigpipe.sites.contexts import keep_reads_of_best_context
from squigpipe.sites.fitted_kmers import Introns, SplicedKmers, splicings_at
from squigpipe.sites.hotelling import TEST_MARGIN_SITES, hotelling_columns
from squigpipe.sites.read_levels import DWELL_COLUMN, LEVEL_COLUMN
from squigpipe.sites.stacks import MeasuredStrand, MeasuringSetup, sorted_values_per_site
from squigpipe.sites.sweep import Section
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Integers

# The key, in the report's sums, of the sites that have reads, but too few for a row.
SHALLOW_SITES_KEY = "shallow sites"
_ROWS_PER_CHUNK = 4096
_LOCATION_COLUMNS = ("contig", "start", "end", "strand")
_SAMPLE_OR_CONTROL_COLUMNS = ("depth", "level_median", "level_sd", "dwell_median")
_COMPARISON_COLUMNS = ("level_diff", "level_ks", "level_p", "dwell_ks", "dwell_p")
_CELL_TYPES: dict[str, CellType] = {
    **dict.fromkeys(("contig", "strand", "base", "kmer", TEST_END_COLUMN), "text"),
    **dict.fromkeys(("start", "end", "depth", "control_depth"), "integer"),
}
_Columns = dict[str, NDArray[Any]]


class SiteOptions(NamedTuple):
    """The options of ss-pileup that choose its reads, rows and columns."""

    has_control: bool = False
    min_depth: int = 0  # the reads that a site needs in each sample to get a row
    strand: str | None = None
    reference: Reference | None = None
    kmer_size: int = 5
    model: PoreModel | None = None
    max_depth: int = DEFAULT_MAX_DEPTH  # reads per site and sample; 0 means no limit
    seed: int = 0
    regions: Regions | None = None
    test: bool = False
    replicates: tuple[int, int] = (1, 1)  # the number of replicates of the sample and the control

    @property
    def margin(self) -> int:
        """Return how many extra positions on each side of a region the test needs reads for."""
        return TEST_MARGIN_SITES if self.test else 0

    def columns(self) -> dict[str, ColumnSpec]:
        """Return the name and type of each column of the table, in order."""
        names = [*_LOCATION_COLUMNS, *_SAMPLE_OR_CONTROL_COLUMNS]
        if self.reference:
            names += ("base", "kmer")
        if self.model:
            names += ("model_level", "model_diff")
        if self.has_control:
            names += (f"control_{name}" for name in _SAMPLE_OR_CONTROL_COLUMNS)
            if self.model:
                names.append("control_model_diff")
            names += _COMPARISON_COLUMNS
        if self.test:
            names += (*TEST_COLUMNS, TEST_END_COLUMN)
        kinds = {name: _CELL_TYPES.get(name, "decimal") for name in names}
        return {
            name: ColumnSpec(kind, has_few_values=kind == "text") for name, kind in kinds.items()
        }


def rows_of_section(
    section: Section, setup: MeasuringSetup, options: SiteOptions, plan: ModelPlan | None
) -> Iterator[Rows]:
    """Yield the table's rows for one section of the reference, by position and strand.

    The levels of the model in `plan` must be in the same unit as the reads' levels.
    """
    parts = []
    for minus in section.strands:
        strand = MeasuredStrand(section, minus, setup)
        parts += [
            _columns_of_window(strand, x, options, plan, setup.report) for x in strand.windows()
        ]
        del strand  # If the buffer must grow for the next strand, its old memory is then freed.
    parts = [part for part in parts if part]
    if not parts:
        return
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = columns["start"].argsort(kind="stable")
    for first in range(0, len(order), _ROWS_PER_CHUNK):
        rows = order[first : first + _ROWS_PER_CHUNK]
        cells: dict[str, Cells] = {name: values[rows] for name, values in columns.items()}
        yield len(rows), {"contig": section.contig, **cells}


def _columns_of_window(
    strand: MeasuredStrand,
    window: tuple[int, int],
    options: SiteOptions,
    plan: ModelPlan | None,
    report: Report,
) -> _Columns:
    """Return the columns for the sites with enough reads, on one strand of a reference interval."""
    start, end = window
    minus = strand.minus
    stacks = [strand.stack_values_by_site(start, end, is_control=False)]
    if options.has_control:
        stacks.append(strand.stack_values_by_site(start, end, is_control=True))
    positions = np.arange(start - strand.margin, end + strand.margin)
    depths = np.stack([stack.depths for stack in stacks])
    is_covered = depths.any(axis=0) & (start <= positions) & (positions < end)
    if options.regions:
        is_covered &= options.regions.contain(strand.contig, positions)
    is_kept = is_covered & (depths.min(axis=0) >= options.min_depth)
    sites = np.flatnonzero(is_kept)
    report.tally.sums[SHALLOW_SITES_KEY] += int(np.count_nonzero(is_covered)) - len(sites)
    if not len(sites):
        return {}
    starts = positions[sites]
    depths = np.where(is_kept, depths, 0)
    columns: _Columns = {"start": starts, "end": starts + 1}
    columns["strand"] = np.full(len(sites), b"-" if minus else b"+")
    if options.reference:
        splicings = splicings_at(stacks, sites, starts)
        columns |= _sequence_columns(strand.contig, minus, starts, splicings, options, plan)
    levels = [sorted_values_per_site(stack, LEVEL_COLUMN) for stack in stacks]
    dwells = [sorted_values_per_site(stack, DWELL_COLUMN) for stack in stacks]
    for prefix, level_rows, dwell_rows, depth in zip(
        ("", "control_"), levels, dwells, depths, strict=False
    ):
        level_stats = np.empty((3, len(positions)))
        dwell_stats = np.empty((1, len(positions)))
        row_statistics(level_rows, depth, level_stats)
        row_statistics(dwell_rows, depth, dwell_stats)
        level_medians, level_sds, _ = level_stats
        statistics = depth, level_medians, level_sds, dwell_stats[0]
        for name, values in zip(_SAMPLE_OR_CONTROL_COLUMNS, statistics, strict=True):
            columns[prefix + name] = values[sites]
        if plan:
            columns[f"{prefix}model_diff"] = level_medians[sites] - columns["model_level"]
    if options.has_control:
        columns["level_diff"] = columns["level_median"] - columns["control_level_median"]
        for name, (sample_rows, control_rows) in ("level", levels), ("dwell", dwells):
            distances, p_values = np.empty((2, len(positions)))
            ks_test(sample_rows, depths[0], control_rows, depths[1], distances, p_values)
            columns[f"{name}_ks"] = distances[sites]
            columns[f"{name}_p"] = p_values[sites]
    if options.test:
        keep_reads_of_best_context(*stacks)
        columns |= hotelling_columns(stacks, options.replicates, sites)
    return columns


def _sequence_columns(
    contig: str,
    minus: bool,
    starts: Integers,
    splicings: dict[Introns, NDArray[np.bool_]],
    options: SiteOptions,
    plan: ModelPlan | None,
) -> _Columns:
    """Return the columns that come from the reference: `base`, `kmer` and `model_level`."""
    assert options.reference
    size = options.kmer_size
    sequence = partial(options.reference.sequence, contig)
    flank = max(size, plan.model.kmer if plan else 0)
    spliced = SplicedKmers(sequence, minus, starts, splicings, flank)
    columns = {
        "base": spliced.unanimous_values(lambda kmers, sites: kmers.kmer_strings(sites, 1, 0), b""),
        "kmer": spliced.unanimous_values(
            lambda kmers, sites: kmers.kmer_strings(sites, size, size // 2), b""
        ),
    }
    if plan:
        k = plan.model.kmer
        offset = plan.offset_on_strand(minus)
        numbers = spliced.unanimous_values(lambda kmers, sites: kmers.numbers(sites, k, offset), -1)
        columns["model_level"] = plan.model.means[numbers]
    return columns
