"""Pore models, and refinement."""

import os
from collections import deque
from collections.abc import Generator, Iterable
from functools import partial
from typing import get_args, overload

from squigpipe.api.cropping import Cropping, CurrentRegions, WholeRead
from squigpipe.api.arguments import Alignments, feed_of, reads_of
from squigpipe.api.signals import Signals, sources_of
from squigpipe.api.telling import Path, tell
from squigpipe.base import codes
from squigpipe.base.errors import UsageError, record_error
from squigpipe.base.limits import DEFAULT_KMER, LONGEST_LEARNED_KMER
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.model_file import read_model
from squigpipe.formats.auxiliary.model_writer import LEARNED, model_text
from squigpipe.pipeline.feed import Feed
from squigpipe.refinement.learner import Units
from squigpipe.refinement.learning import learn, no_read_to_learn_from, plan_learning
from squigpipe.refinement.model_checks import check_most_fitted
from squigpipe.refinement.plan import RefinePlan, plan_refinement
from squigpipe.refinement.sources import Sources
from squigpipe.streams.output import Output
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel


def load_model(path: Path) -> PoreModel:
    """The model in a table of f5c, nanopolish, ONT, uncalled4 or ours, or in uncalled4's .npz."""
    report = Report()
    model = read_model(os.fspath(path), report)
    tell(report, "load_model")
    return model


@overload
def as_model(given: PoreModel | Path) -> PoreModel: ...
@overload
def as_model(given: None) -> None: ...
def as_model(given: PoreModel | Path | None) -> PoreModel | None:
    return given if given is None or isinstance(given, PoreModel) else load_model(given)


def save_model(model: PoreModel, path: Path) -> None:
    """Write the table that `ss-model` writes."""
    with Output(os.fspath(path)) as output:
        for text in model_text(model, LEARNED if model.is_learned else "saved by squigpipe"):
            output.write(text)


def _feed_to_fit(
    reads: Iterable[WholeRead], sources: Sources, report: Report, current: CurrentRegions
) -> Feed:
    def check(alignment: SignalAlignment) -> None:
        if not sources.sequences.has_sequence(alignment):
            hint = 'give Signals reads=, or reference= and read with space="reference"'
            raise record_error(
                codes.NO_SEQUENCE, f"no letters in {alignment.space} space", hint=hint
            )

    return feed_of(reads, sources, report, check, current, prefer="mv", otherwise="ss")


def learn_model(
    alignments: Alignments,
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
    sources = sources_of(signals)
    report = Report()
    current = CurrentRegions()
    feed = _feed_to_fit(reads_of(alignments, report), sources, report, current)
    plan = feed.plan(sources.guide, partial(plan_learning, k=kmer, start=as_model(start)))
    if not plan:
        raise no_read_to_learn_from(report)
    model = learn(plan, feed, sources, current).model(units)
    tell(feed.report, "learn_model")
    return model


def refine(
    alignments: Alignments,
    signals: Signals,
    model: PoreModel | Path | None = None,
    *,
    kmer_offset: int | None = None,
) -> Generator[SignalAlignment, None, None]:
    """The alignments with their boundaries fitted to the signal, as by `ss-refine`."""
    cropping = Cropping()
    current = CurrentRegions()

    def parts(
        plan: RefinePlan, sources: Sources, alignment: SignalAlignment, report: Report
    ) -> list[SignalAlignment]:
        refined = plan.refine(sources, alignment, report)._replace(record=None)
        return cropping.parts_of(current.read._replace(alignment=refined))

    def generate() -> Generator[SignalAlignment, None, None]:
        loaded = as_model(model)
        sources = sources_of(signals)
        k = loaded.kmer if loaded else DEFAULT_KMER
        if kmer_offset is not None and not 0 <= kmer_offset < k:
            raise UsageError(f"kmer_offset: expected 0 to {k - 1}, found {kmer_offset}")
        report = Report()
        beside: list[WholeRead] = []
        feed = _feed_to_fit(reads_of(alignments, report, beside.append), sources, report, current)
        decide = partial(plan_refinement, model=loaded, offset=kmer_offset)
        if plan := feed.plan(sources.guide, decide):
            yield from feed.results(partial(parts, plan, sources))
            # The command never sees these, so they stay out of the plan and the report.
            # They yield no part, and are refined only for a site test that may follow.
            others = _feed_to_fit(beside, sources, Report(skip_invalid=True), current)
            deque(others.results(partial(parts, plan, sources)), maxlen=0)
        cropping.is_finished = True
        check_most_fitted(report.tally)
        tell(report, "refine")

    return cropping.register(generate())
