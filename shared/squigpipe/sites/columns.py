"""The columns of the table with a row for each site and strand."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.site_stats import compare, describe
from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.formats.auxiliary.fasta import Reference
from squigpipe.formats.column_registry import CellType, ColumnSpec
from squigpipe.formats.tables.cells import Cells, Rows
from squigpipe.formats.tables.tested import END, TEST_COLUMNS
from squigpipe.refinement.placing import ModelPlan
from squigpipe.sites.contexts import keep_shared_contexts
from squigpipe.sites.fitted_kmers import FittedKmers
from squigpipe.sites.hotelling import MARGIN, tested_columns
from squigpipe.sites.level_store import LevelStore, Window, sorted_rows
from squigpipe.sites.read_levels import Part
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Integers

_PLACE = ("contig", "start", "end", "strand")
_FIGURES = ("depth", "level_median", "level_sd", "dwell_median")
_COMPARISON = ("level_diff", "level_ks", "level_p", "dwell_ks", "dwell_p")
_TYPES: dict[str, CellType] = {
    **dict.fromkeys(("contig", "strand", "base", "kmer", END), "text"),
    **dict.fromkeys(("start", "end", "depth", "control_depth"), "integer"),
}
_Columns = dict[str, NDArray[Any]]


class SiteOptions(NamedTuple):
    """Which reads are used, and which rows and columns there are."""

    has_control: bool = False
    min_depth: int = 0  # in each sample
    strand: str | None = None
    reference: Reference | None = None
    kmer_size: int = 5
    model: PoreModel | None = None
    max_depth: int = DEFAULT_MAX_DEPTH  # 0 for no limit
    seed: int = 0
    regions: Regions | None = None
    test: bool = False
    replicates: tuple[int, int] = (1, 1)  # of the sample and of the control

    @property
    def margin(self) -> int:
        """How far beyond the regions the reads are needed."""
        return MARGIN * self.test

    def columns(self) -> dict[str, ColumnSpec]:
        names = [*_PLACE, *_FIGURES, *("base", "kmer") * bool(self.reference)]
        names += ("model_level", "model_diff") * bool(self.model)
        if self.has_control:
            names += (f"control_{x}" for x in _FIGURES + ("model_diff",) * bool(self.model))
            names += _COMPARISON
        names += (*TEST_COLUMNS, END) * self.test
        kinds = {name: _TYPES.get(name, "decimal") for name in names}
        return {name: ColumnSpec(kind, few_values=kind == "text") for name, kind in kinds.items()}


def window_rows(
    store: LevelStore, window: Window, options: SiteOptions, plan: ModelPlan | None
) -> Rows | None:
    """Its rows in order of position and strand, if it has any. `plan` is in the reads' unit."""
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
    store: LevelStore, window: Window, minus: bool, options: SiteOptions, plan: ModelPlan | None
) -> _Columns:
    """The columns of the sites that are deep enough."""
    stacks = [store.stack(window, minus, x) for x in (False, True)[: 1 + options.has_control]]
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
    starts, depths = positions[sites], depths * is_kept
    columns: _Columns = {"start": starts, "end": starts + 1}
    columns["strand"] = np.full(len(sites), b"-" if minus else b"+")
    if options.reference:
        parts = [part for stack in stacks for part in stack.parts]
        columns |= _letter_columns(window.contig, starts, parts, options, plan)
    levels, dwells = ([sorted_rows(stack, value) for stack in stacks] for value in (0, -1))
    for prefix, *rows, depth in zip(("", "control_"), levels, dwells, depths, strict=False):
        of_levels, of_dwells = np.empty((3, len(positions))), np.empty((1, len(positions)))
        describe(rows[0], depth, of_levels)
        describe(rows[1], depth, of_dwells)
        for name, values in zip(_FIGURES, (depth, *of_levels[:2], *of_dwells), strict=True):
            columns[prefix + name] = values[sites]
        if plan:
            columns[f"{prefix}model_diff"] = of_levels[0, sites] - columns["model_level"]
    if options.has_control:
        columns["level_diff"] = columns["level_median"] - columns["control_level_median"]
        for name, (ours, theirs) in ("level", levels), ("dwell", dwells):
            distances, p_values = np.empty((2, len(positions)))
            compare(ours, depths[0], theirs, depths[1], distances, p_values)
            columns[f"{name}_ks"], columns[f"{name}_p"] = distances[sites], p_values[sites]
    if options.test:
        keep_shared_contexts(*stacks)
        columns |= tested_columns(stacks, options.replicates, sites)
    return columns


def _letter_columns(
    contig: str, starts: Integers, parts: list[Part], options: SiteOptions, plan: ModelPlan | None
) -> _Columns:
    assert options.reference
    minus, size = parts[0].minus, options.kmer_size
    sequence = partial(options.reference.sequence, contig)
    fitted = FittedKmers(sequence, minus, starts, parts, max(size, plan.model.kmer if plan else 0))
    columns = {
        "base": fitted.agreed(lambda kmers, sites: kmers.words(sites, 1, 0), b""),
        "kmer": fitted.agreed(lambda kmers, sites: kmers.words(sites, size, size // 2), b""),
    }
    if plan:
        k, offset = plan.model.kmer, plan.offset_on(minus)
        numbers = fitted.agreed(lambda kmers, sites: kmers.numbers(sites, k, offset), -1)
        columns["model_level"] = plan.model.means[numbers]
    return columns
