"""The columns of the table with a row for each site and strand."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.site_stats import compare, describe
from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.formats.column_registry import CellType, ColumnSpec
from squigpipe.formats.side.fasta import Reference
from squigpipe.formats.tables.cells import Cells, Rows
from squigpipe.results.models.placing import ModelPlan
from squigpipe.results.sites.fitted_kmers import FittedKmers
from squigpipe.results.sites.pile import Part, Sites, Stack
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Integers

_PLACE = ("contig", "start", "end", "strand")
_FIGURES = ("depth", "level_median", "level_sd", "dwell_median")
_COMPARISON = ("level_diff", "level_ks", "level_p", "dwell_ks", "dwell_p")
_TYPES: dict[str, CellType] = {
    **dict.fromkeys(("contig", "strand", "base", "kmer"), "text"),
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

    def columns(self) -> dict[str, ColumnSpec]:
        names = [*_PLACE, *_FIGURES, *("base", "kmer") * bool(self.reference)]
        names += ("model_level", "model_diff") * bool(self.model)
        if self.has_control:
            names += (f"control_{x}" for x in _FIGURES + ("model_diff",) * bool(self.model))
            names += _COMPARISON
        kinds = {name: _TYPES.get(name, "decimal") for name in names}
        return {name: ColumnSpec(kind, few_values=kind == "text") for name, kind in kinds.items()}


def window_rows(window: Sites, options: SiteOptions, plan: ModelPlan | None) -> Rows | None:
    """Its rows in order of position and strand, if it has any. `plan` is in the reads' unit."""
    strands = [
        columns
        for minus in sorted({minus for minus, _ in window.stacks})
        if options.strand in (None, "+-"[minus])
        and (columns := _strand_columns(window, minus, options, plan))
    ]
    if not strands:
        return None
    order = np.concatenate([each["start"] for each in strands]).argsort(kind="stable")
    cells: dict[str, Cells] = {"contig": window.contig}
    cells |= {name: np.concatenate([x[name] for x in strands])[order] for name in strands[0]}
    return len(order), cells


def _strand_columns(
    window: Sites, minus: bool, options: SiteOptions, plan: ModelPlan | None
) -> _Columns:
    """The columns of the sites that are deep enough."""
    width = len(next(iter(window.stacks.values())).depths)
    no_rows = np.empty((width, 0), np.float32)
    nothing = Stack(no_rows, no_rows, np.zeros(width, np.int64), [])
    stacks = [
        window.stacks.get((minus, x), nothing) for x in (False, True)[: 1 + options.has_control]
    ]
    depths = np.stack([stack.depths for stack in stacks])
    is_kept = depths.any(axis=0) & (depths.min(axis=0) >= options.min_depth)
    sites = np.flatnonzero(is_kept)
    if not len(sites):
        return {}
    stacks = [stack._replace(depths=stack.depths * is_kept) for stack in stacks]
    starts = window.start + sites
    columns: _Columns = {"start": starts, "end": starts + 1}
    columns["strand"] = np.full(len(sites), b"-" if minus else b"+")
    if options.reference:
        parts = [part for stack in stacks for part in stack.parts]
        columns |= _letter_columns(window.contig, starts, parts, options, plan)
    for prefix, stack in zip(("", "control_"), stacks, strict=False):
        medians, sds, dwells = np.empty((3, width))
        describe(stack.levels, stack.depths, medians, sds)
        describe(stack.dwells, stack.depths, dwells, None)
        for name, values in zip(_FIGURES, (stack.depths, medians, sds, dwells), strict=True):
            columns[prefix + name] = values[sites]
        if plan:
            columns[f"{prefix}model_diff"] = medians[sites] - columns["model_level"]
    if options.has_control:
        sample, control = stacks
        columns["level_diff"] = columns["level_median"] - columns["control_level_median"]
        for name, rows, others in (
            ("level", sample.levels, control.levels),
            ("dwell", sample.dwells, control.dwells),
        ):
            distances, p_values = np.empty((2, width))
            compare(rows, sample.depths, others, control.depths, distances, p_values)
            columns[f"{name}_ks"], columns[f"{name}_p"] = distances[sites], p_values[sites]
    return columns


def _letter_columns(
    contig: str, starts: Integers, parts: list[Part], options: SiteOptions, plan: ModelPlan | None
) -> _Columns:
    assert options.reference
    minus, size = parts[0].minus, options.kmer_size
    letters = partial(options.reference.letters, contig)
    fitted = FittedKmers(letters, minus, starts, parts, max(size, plan.model.kmer if plan else 0))
    columns = {
        "base": fitted.agreed(lambda kmers, sites: kmers.words(sites, 1, 0), b""),
        "kmer": fitted.agreed(lambda kmers, sites: kmers.words(sites, size, size // 2), b""),
    }
    if plan:
        k, offset = plan.model.kmer, plan.offset_on(minus)
        numbers = fitted.agreed(lambda kmers, sites: kmers.numbers(sites, k, offset), -1)
        columns["model_level"] = plan.model.means[numbers]
    return columns
