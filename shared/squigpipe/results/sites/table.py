"""The table with a row for each site and strand."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from squigpipe._core.site_stats import compare, describe
from squigpipe.base import codes
from squigpipe.base.errors import fault
from squigpipe.base.names import counted
from squigpipe.base.report import Report
from squigpipe.formats.column_registry import CellType, ColumnSpec
from squigpipe.formats.side.fasta import Reference
from squigpipe.formats.tables.cells import Cells, Rows, format_columns, scientific
from squigpipe.results.model_fit import FirstReads
from squigpipe.results.sites.pile import Pile, Sites, Stack
from squigpipe.results.tables.events import ModelFit
from squigpipe.transforms.comparable import Treatment
from squigpipe.values import orientation
from squigpipe.values.pore_model import PoreModel, kmer_numbers
from squigpipe.values.signal import MAD_TO_SD, Integers

_PLACE = ("contig", "start", "end", "strand")
_FIGURES = ("depth", "level_median", "level_sd", "dwell_median")
_COMPARISON = ("level_diff", "level_ks", "level_p", "dwell_ks", "dwell_p")
_TYPES: dict[str, CellType] = {
    **dict.fromkeys(("contig", "strand", "base", "kmer"), "text"),
    **dict.fromkeys(("start", "end", "depth", "control_depth"), "integer"),
}
_LEAST_CORRELATION = 0.3
_Columns = dict[str, NDArray[Any]]


class SiteOptions(NamedTuple):
    """Which rows and columns there are."""

    has_control: bool = False
    min_depth: int = 0  # in each sample
    strand: str | None = None
    reference: Reference | None = None
    kmer_size: int = 5
    has_model: bool = False

    def columns(self) -> dict[str, ColumnSpec]:
        names = [*_PLACE, *_FIGURES, *("base", "kmer") * bool(self.reference)]
        names += ("model_level", "model_diff") * self.has_model
        if self.has_control:
            names += (f"control_{x}" for x in _FIGURES + ("model_diff",) * self.has_model)
            names += _COMPARISON
        kinds = {name: _TYPES.get(name, "decimal") for name in names}
        return {name: ColumnSpec(kind, few_values=kind == "text") for name, kind in kinds.items()}


def fit_for_sites(first: FirstReads, model: PoreModel, report: Report) -> ModelFit | None:
    """How the model applies to these reads, with its levels in their unit; None without reads."""
    if not first.alignments:
        return None
    fit, treatment = (
        first.fit(model, "auto", report, names_option=False),
        Treatment.of(first.alignments[0]),
    )
    model = fit.model
    if (found := first.correlation(fit)) < _LEAST_CORRELATION:
        problem = f"levels correlate only {found:.2f} with the model's on this reference"
        raise fault(codes.REFERENCE_MISMATCH, problem, cure="check --ref and --model")
    if fit.is_poor:
        raise fault(codes.OTHER_CHEMISTRY, cure="give --model the right one")
    if treatment.unit == "medmad":
        centre = np.nanmedian(model.means)
        spread = np.nanmedian(np.abs(model.means - centre)) * MAD_TO_SD
        if not spread > 0:
            raise fault(codes.FLAT_MODEL)
        return fit._replace(model=model._replace(means=(model.means - centre) / spread))
    if treatment.refinement:
        is_same = treatment.refinement.model == model.fingerprint
    else:
        is_same = treatment.is_standardised == model.is_standardised
    if not is_same:
        raise fault(
            codes.SCALED_TO_OTHER_MODEL,
            treatment.describe(),
            model.fingerprint,
            "standard units" if model.is_standardised else "pA",
        )
    return fit


def site_rows(
    pile: Pile, options: SiteOptions, fit: ModelFit | None, report: Report
) -> Iterator[Rows]:
    """The rows in order of contig, position and strand. `fit` is in the reads' unit."""
    written = hidden = 0
    for window in pile.windows():
        strands = []
        for minus in sorted({minus for minus, _ in window.stacks}):
            if options.strand in (None, "+-"[minus]):
                columns, too_shallow = _strand_columns(window, minus, options, fit)
                hidden += too_shallow
                strands += [columns] if columns else []
        if not strands:
            continue
        order = np.concatenate([each["start"] for each in strands]).argsort(kind="stable")
        cells: dict[str, Cells] = {"contig": window.contig}
        cells |= {name: np.concatenate([x[name] for x in strands])[order] for name in strands[0]}
        written += len(order)
        yield len(order), cells
    _remark(pile, options, hidden > 0 and not written, report)


def _remark(pile: Pile, options: SiteOptions, hid_all: bool, report: Report) -> None:
    pile.treatments.remark(report)
    if pile.capped_sites:
        report.remark(
            f"{counted(pile.capped_sites, 'site')} had too many reads, and a draw of them was "
            "used; --max-depth raises the limit"
        )
    if pile.shares_reads:
        report.warn("some reads are in both the sample and the control")
    if pile.has_both_molecules:
        report.warn("DNA and RNA reads lie on the same sites, and their levels differ")
    if options.has_control and any(pile.reads) and not all(pile.reads):
        report.warn(f"the {'control' if pile.reads[0] else 'sample'} has no read here")
    elif hid_all:
        report.remark("no site is deep enough; lower --min-depth")


def _strand_columns(
    window: Sites, minus: bool, options: SiteOptions, fit: ModelFit | None
) -> tuple[_Columns, int]:
    """The columns of the sites that are deep enough, and how many others have reads."""
    width = len(next(iter(window.stacks.values())).depths)
    no_rows = np.empty((width, 0), np.float32)
    nothing = Stack(no_rows, no_rows, np.zeros(width, np.int64))
    stacks = [
        window.stacks.get((minus, x), nothing) for x in (False, True)[: 1 + options.has_control]
    ]
    depths = np.stack([stack.depths for stack in stacks])
    is_covered = depths.any(axis=0)
    is_kept = is_covered & (depths.min(axis=0) >= options.min_depth)
    sites = np.flatnonzero(is_kept)
    too_shallow = int(np.count_nonzero(is_covered)) - len(sites)
    if not len(sites):
        return {}, too_shallow
    stacks = [stack._replace(depths=stack.depths * is_kept) for stack in stacks]
    starts = window.start + sites
    columns: _Columns = {"start": starts, "end": starts + 1}
    columns["strand"] = np.full(len(sites), b"-" if minus else b"+")
    if options.reference:
        columns |= _letter_columns(window.contig, starts, minus, options, fit)
    for prefix, stack in zip(("", "control_"), stacks, strict=False):
        medians, sds, dwells = np.empty((3, width))
        describe(stack.levels, stack.depths, medians, sds)
        describe(stack.dwells, stack.depths, dwells, None)
        for name, values in zip(_FIGURES, (stack.depths, medians, sds, dwells), strict=True):
            columns[prefix + name] = values[sites]
        if fit:
            columns[f"{prefix}model_diff"] = medians[sites] - columns["model_level"]
    if options.has_control:
        sample, control = stacks
        columns["level_diff"] = columns["level_median"] - columns["control_level_median"]
        for name, rows, others in (
            ("level", sample.levels, control.levels),
            ("dwell", sample.dwells, control.dwells),
        ):
            distances, chances = np.empty((2, width))
            compare(rows, sample.depths, others, control.depths, distances, chances)
            columns[f"{name}_ks"], columns[f"{name}_p"] = distances[sites], chances[sites]
    return columns, too_shallow


def _letter_columns(
    contig: str, starts: Integers, minus: bool, options: SiteOptions, fit: ModelFit | None
) -> _Columns:
    reference, low, high = options.reference, int(starts[0]), int(starts[-1]) + 1
    assert reference
    rows = high - 1 - starts if minus else starts - low

    def in_pore(kmer: int, offset: int | None) -> bytes:
        first = low - (0 if offset is None else orientation.kmer_shift(offset, kmer, minus))
        letters = reference.letters(contig, first, first + high - low + kmer - 1)
        letters = letters.replace(b"\0", b"N")
        return orientation.complement(letters)[::-1] if minus else letters

    size = options.kmer_size
    kmers = sliding_window_view(np.frombuffer(in_pore(size, size // 2), np.uint8), size)[rows]
    columns = {"base": kmers[:, size // 2].view("S1"), "kmer": kmers.view(f"S{size}")[:, 0]}
    if fit:
        numbers = kmer_numbers(in_pore(fit.model.kmer, fit.offset), fit.model.kmer)
        columns["model_level"] = fit.model.means[numbers[rows]]
    return columns


def as_text(rows: Rows, names: list[str]) -> bytearray:
    """These columns as TSV. A p-value keeps four digits however small it is."""
    count, cells = rows
    columns = [scientific(_array(cells[x])) if x.endswith("_p") else cells[x] for x in names]
    return format_columns(count, [(column, 3) for column in columns]).replace(b"\0", b"")


def as_bedgraph(rows: Rows, name: str) -> bytearray:
    """One column, at the sites that have a value in it."""
    _, cells = rows
    kept = ~np.isnan(_array(cells[name]))
    picked = {x: _array(cells[x])[kept] for x in ("start", "end", name)}
    chosen: dict[str, Cells] = {"contig": cells["contig"], **picked}
    return as_text((int(kept.sum()), chosen), ["contig", "start", "end", name])


def has_both_strands(rows: Rows) -> bool:
    """Has any site a row for each?"""
    return not np.diff(_array(rows[1]["start"])).all()


def _array(column: Cells) -> NDArray[Any]:
    assert isinstance(column, np.ndarray)
    return column
