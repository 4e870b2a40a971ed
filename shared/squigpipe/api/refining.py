"""Pore models, and refinement."""

import os
from collections.abc import Generator, Iterable, Iterator
from itertools import chain
from typing import get_args

from squigpipe.api.signals import Signals, as_alignments
from squigpipe.api.telling import Path, each_used, tell
from squigpipe.base import codes
from squigpipe.base.errors import SquigpipeError, UsageError, fault
from squigpipe.base.limits import DEFAULT_KMER, LONGEST_LEARNED_KMER
from squigpipe.formats.side.model_file import read_model
from squigpipe.formats.side.model_writer import model_text
from squigpipe.results.models import learning
from squigpipe.results.models.learning import Units
from squigpipe.streams.output import Output
from squigpipe.transforms.guide import Guide
from squigpipe.transforms.guide_source import Quota, check_most_fitted, guide_of
from squigpipe.transforms.model_check import ENOUGH_TO_CHECK, checked_refiner, directed_refiner
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel


def load_model(path: Path) -> PoreModel:
    """The model in a table of f5c, nanopolish, ONT, uncalled4 or ours, or in uncalled4's .npz."""
    return read_model(os.fspath(path))


def as_model(given: PoreModel | Path | None) -> PoreModel | None:
    return given if given is None or isinstance(given, PoreModel) else load_model(given)


def save_model(model: PoreModel, path: Path) -> None:
    """Write the table that `ss-model` writes."""
    with Output(os.fspath(path)) as output:
        for text in model_text(model, "saved by squigpipe"):
            output.write(text)


def _guides(
    alignments: Iterable[SignalAlignment], signals: Signals, positions: int
) -> tuple[list[Guide], Iterator[Guide]]:
    """The first guides, up to about this many positions, and all of them."""

    def guide(alignment: SignalAlignment) -> Guide:
        signals._check_open()
        if not signals._sequences.has_letters(alignment):
            cure = 'give Signals reads=, or reference= and read with space="reference"'
            raise fault(codes.NO_SEQUENCE, f"no letters in {alignment.space} space", cure=cure)
        return guide_of(alignment, signals._store, signals._sequences)

    rest = each_used(as_alignments(alignments), guide, lambda x: x.read_id, signals._report)
    first, quota = [], Quota(positions)
    for each in rest:
        first.append(each)
        if quota.is_met_with(each):
            break
    return first, chain(first, rest)


def _read_id(guide: Guide) -> str:
    return guide.alignment.read_id


def learn_model(
    alignments: Iterable[SignalAlignment],
    signals: Signals,
    *,
    kmer: int = DEFAULT_KMER,
    units: Units = "pa",
    start: PoreModel | Path | None = None,
) -> PoreModel:
    """The model that `ss-model` learns from these reads."""
    if not 1 <= kmer <= LONGEST_LEARNED_KMER or units not in get_args(Units):
        raise UsageError(
            f"expected a kmer of 1 to {LONGEST_LEARNED_KMER}, and units pa or standard"
        )
    report = signals._report
    first, guides = _guides(alignments, signals, learning.ENOUGH_POSITIONS)
    if not first:
        tell(report, "learn_model")
        raise SquigpipeError("learn_model: there is no read to learn from")
    start = as_model(start)
    start = start and directed_refiner(start, None, first, report).model
    refiner, offset, _ = learning.learn(first, kmer, start, report)
    learner = learning.Learner(kmer)
    for seen in each_used(
        guides, lambda x: learning.observe(refiner, x, kmer, offset), _read_id, report
    ):
        learner.add(seen)
        report.tally.converted += 1
    learner.remark_on_gaps(report)
    tally = report.tally
    tell(report, "learn_model")
    check_most_fitted(tally)
    return learner.model(units)


def refine(
    alignments: Iterable[SignalAlignment],
    signals: Signals,
    model: PoreModel | Path | None = None,
    *,
    kmer_offset: int | None = None,
) -> Generator[SignalAlignment, None, None]:
    """The alignments with their boundaries fitted to the signal, as by `ss-refine`."""
    model = as_model(model)
    kmer, report = model.kmer if model else DEFAULT_KMER, signals._report
    if kmer_offset is not None and not 0 <= kmer_offset < kmer:
        raise UsageError(f"kmer_offset: expected 0 to {kmer - 1}, found {kmer_offset}")
    enough = ENOUGH_TO_CHECK if model else learning.ENOUGH_POSITIONS
    first, guides = _guides(alignments, signals, enough)
    if first:
        if model:
            refiner = checked_refiner(model, kmer_offset, first, report)
        else:
            refiner = learning.learned_refiner(first, kmer_offset, report)
        for refined in each_used(guides, lambda x: refiner.refine(x, report), _read_id, report):
            report.tally.converted += 1
            yield refined
    tally = report.tally
    tell(report, "refine")
    check_most_fitted(tally)
