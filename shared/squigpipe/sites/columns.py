"""Compute the columns of the ss-pileup table, which has a row for each site."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.site_stats import ks_test, row_statistics
from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.formats.auxiliary.fasta import Reference
from squigpipe.formats.column_registry import CellType, ColumnSpec
from squigpipe.formats.tables.cells import Cells, Rows
from squigpipe.formats.tables.tested import END_COLUMN, TEST_COLUMNS
from squigpipe.refinement.placing import ModelPlan
from squigpipe.sites.contexts import keep_shared_contexts
from squigpipe.sites.fitted_kmers import SplicedKmers
from squigpipe.sites.hotelling import MARGIN, hotelling_columns
from squigpipe.sites.level_store import LevelStore, SiteWindow, sorted_by_site
from squigpipe.sites.read_levels import DWELL_COLUMN, LEVEL_COLUMN, ReadPart
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Integers

_LOCATION_COLUMNS = ("contig", "start", "end", "strand")
_SAMPLE_COLUMNS = ("depth", "level_median", "level_sd", "dwell_median")
_COMPARISON_COLUMNS = ("level_diff", "level_ks", "level_p", "dwell_ks", "dwell_p")
_CELL_TYPES: dict[str, CellType] = {
    **dict.fromkeys(("contig", "strand", "base", "kmer", END_COLUMN), "text"),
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
        return MARGIN if self.test else 0

    def columns(self) -> dict[str, ColumnSpec]:
        """Return the name and type of each column of the table, in order."""
        names = [*_LOCATION_COLUMNS, *_SAMPLE_COLUMNS]
        if self.reference:
            names += ("base", "kmer")
        if self.model:
            names += ("model_level", "model_diff")
        if self.has_control:
            names += (f"control_{name}" for name in _SAMPLE_COLUMNS)
            if self.model:
                names.append("control_model_diff")
            names += _COMPARISON_COLUMNS
        if self.test:
            names += (*TEST_COLUMNS, END_COLUMN)
        kinds = {name: _CELL_TYPES.get(name, "decimal") for name in names}
        return {
            name: ColumnSpec(kind, has_few_values=kind == "text") for name, kind in kinds.items()
        }


def site_rows_in_window(
    store: LevelStore, window: SiteWindow, options: SiteOptions, plan: ModelPlan | None
) -> Rows | None:
    """Return the table's rows for one reference interval, by position and strand; None if empty.

    The levels of the model in `plan` must be in the same unit as the reads' levels.
    """
    strands = [
        columns
        for minus in sorted({minus for minus, _ in window.reads})
        if options.strand in (None, "+-"[minus])
        and (columns := _strand_columns(store, window, minus, options, plan))
    ]
    if not strands:
        return None
    order = np.concatenate([each["start"] for each in strands]).argsort(kind="stable")
    cells: dict[str, Cells] = {"contig": window.contig}
    cells |= {name: np.concatenate([x[name] for x in strands])[order] for name in strands[0]}
    return len(order), cells


def _strand_columns(
    store: LevelStore, window: SiteWindow, minus: bool, options: SiteOptions, plan: ModelPlan | None
) -> _Columns:
    """Return the columns for the sites with enough reads, on one strand of a reference interval."""
    stacks = [store.read_stack(window, minus, is_control=False)]
    if options.has_control:
        stacks.append(store.read_stack(window, minus, is_control=True))
    positions = np.arange(window.start - window.margin, window.end + window.margin)
    depths = np.stack([stack.depths for stack in stacks])
    is_covered = depths.any(axis=0) & (window.start <= positions) & (positions < window.end)
    if options.regions:
        is_covered &= options.regions.contain(window.contig, positions)
    is_kept = is_covered & (depths.min(axis=0) >= options.min_depth)
    sites = np.flatnonzero(is_kept)
    store.shallow_sites += int(np.count_nonzero(is_covered)) - len(sites)
    if not len(sites):
        return {}
    starts = positions[sites]
    depths = np.where(is_kept, depths, 0)
    columns: _Columns = {"start": starts, "end": starts + 1}
    columns["strand"] = np.full(len(sites), b"-" if minus else b"+")
    if options.reference:
        parts = [part for stack in stacks for part in stack.parts]
        columns |= _sequence_columns(window.contig, starts, parts, options, plan)
    levels = [sorted_by_site(stack, LEVEL_COLUMN) for stack in stacks]
    dwells = [sorted_by_site(stack, DWELL_COLUMN) for stack in stacks]
    for prefix, level_rows, dwell_rows, depth in zip(
        ("", "control_"), levels, dwells, depths, strict=False
    ):
        level_stats = np.empty((3, len(positions)))
        dwell_stats = np.empty((1, len(positions)))
        row_statistics(level_rows, depth, level_stats)
        row_statistics(dwell_rows, depth, dwell_stats)
        level_medians, level_sds, _ = level_stats
        statistics = depth, level_medians, level_sds, dwell_stats[0]
        for name, values in zip(_SAMPLE_COLUMNS, statistics, strict=True):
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
        keep_shared_contexts(*stacks)
        columns |= hotelling_columns(stacks, options.replicates, sites)
    return columns


def _sequence_columns(
    contig: str,
    starts: Integers,
    parts: list[ReadPart],
    options: SiteOptions,
    plan: ModelPlan | None,
) -> _Columns:
    """Return the columns that come from the reference: `base`, `kmer` and `model_level`."""
    assert options.reference
    minus = parts[0].minus
    size = options.kmer_size
    sequence = partial(options.reference.sequence, contig)
    flank = max(size, plan.model.kmer if plan else 0)
    spliced = SplicedKmers(sequence, minus, starts, parts, flank)
    columns = {
        "base": spliced.consensus(lambda kmers, sites: kmers.kmer_strings(sites, 1, 0), b""),
        "kmer": spliced.consensus(
            lambda kmers, sites: kmers.kmer_strings(sites, size, size // 2), b""
        ),
    }
    if plan:
        k = plan.model.kmer
        offset = plan.offset_on_strand(minus)
        numbers = spliced.consensus(lambda kmers, sites: kmers.numbers(sites, k, offset), -1)
        columns["model_level"] = plan.model.means[numbers]
    return columns
