"""The public functions that load, save and learn pore models, and refine alignments."""

import os
from collections import deque
from collections.abc import Generator, Iterable
from functools import partial
from typing import get_args, overload

from squigpipe.api.arguments import Alignments, Path, input_feed_of, uncropped_reads_of
from squigpipe.api.cropping import ActiveReadRegions, Cropping, WholeRead
from squigpipe.api.reporting import warn_log_or_raise_report
from squigpipe.api.signals import Signals, signal_and_sequence_sources
from squigpipe.base import codes
from squigpipe.base.errors import UsageError, record_error
from squigpipe.base.limits import (
    DEFAULT_LEARNED_KMER_LENGTH,
    DEFAULT_MAX_LEARNING_BASES,
    MAX_LEARNED_KMER_LENGTH,
)
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.model_file import read_model
from squigpipe.formats.auxiliary.model_writer import LEARNED_MODEL_PHRASE, model_text
from squigpipe.pipeline.draw import RandomReadSubset
from squigpipe.pipeline.feed import Feed
from squigpipe.refinement.learner import Units
from squigpipe.refinement.learning import learn
from squigpipe.refinement.model_checks import check_most_reads_fitted
from squigpipe.refinement.plan import RefinePlan, plan_refinement
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.streams.output import Output
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel


def load_model(path: Path) -> PoreModel:
    """Read a pore model from a file, and return it as a PoreModel.

    Args:
        path: A k-mer table of f5c, nanopolish, ONT, uncalled4 or `ss-model`, or an .npz file of
            uncalled4.

    Raises:
        SquigpipeError: The file is not a valid pore model.
        OSError: The file cannot be opened or read.
    """
    report = Report()
    model = read_model(os.fspath(path), report)
    warn_log_or_raise_report(report, "load_model")
    return model


@overload
def load_model_if_path(model: PoreModel | Path) -> PoreModel: ...
@overload
def load_model_if_path(model: None) -> None: ...
def load_model_if_path(model: PoreModel | Path | None) -> PoreModel | None:
    """Load the pore model if given a path. A PoreModel or None is returned unchanged."""
    if model is None or isinstance(model, PoreModel):
        return model
    return load_model(model)


def save_model(model: PoreModel, path: Path) -> None:
    """Write a pore model as the k-mer table of `ss-model`, for `load_model` or `--model` to read.

    Args:
        model: The model, from `learn_model` or `load_model`.
        path: The file to write. It appears only when it is complete.
    """
    with Output(os.fspath(path)) as output:
        for text in model_text(
            model, LEARNED_MODEL_PHRASE if model.is_learned else "saved by squigpipe"
        ):
            output.write(text)


def _refinement_feed(
    reads: Iterable[WholeRead],
    sources: SignalAndSequences,
    report: Report,
    current: ActiveReadRegions,
) -> Feed:
    """Return the input stream for refinement. It prefers `mv` to `ss`, and needs known bases."""

    def require_sequence(alignment: SignalAlignment) -> None:
        if not sources.sequences.has_sequence(alignment):
            hint = 'give Signals reads=, or reference= and read with space="reference"'
            raise record_error(codes.NO_SEQUENCE, f"no bases in {alignment.space} space", hint=hint)

    return input_feed_of(
        reads, sources, report, require_sequence, current, prefer="mv", fallback="ss"
    )


def learn_model(
    alignments: Alignments,
    signals: Signals,
    *,
    kmer: int = DEFAULT_LEARNED_KMER_LENGTH,
    units: Units = "pa",
    start: PoreModel | Path | None = None,
    max_bases: int = DEFAULT_MAX_LEARNING_BASES,
) -> PoreModel:
    """Learn a pore model from reads, as `ss-model` does, and return it as a PoreModel.

    Reads that cannot be used are left out, and counted in one SquigpipeWarning.

    Args:
        alignments: The reads to learn from, such as the result of `read`.
        signals: Their raw signal, with the reference or basecalls that supply their bases.
        kmer: The model's k-mer length, from 1 to 10.
        units: "pa" gives levels in picoamperes, on the scale of the median read. "standard" gives
            them in standard deviations about zero.
        start: A pore model to start from, or the path of one. Reads with no move table need it;
            `refine` says how to pass them.
        max_bases: Reads are drawn from all of `alignments` until they have this many bases, and
            are held in memory. 0 takes every read, and holds none.

    Raises:
        SquigpipeError: An argument is out of range, or no read can be used.
    """
    if not 1 <= kmer <= MAX_LEARNED_KMER_LENGTH or units not in get_args(Units):
        raise UsageError(
            f"expected a kmer of 1 to {MAX_LEARNED_KMER_LENGTH}, and units pa or standard"
        )
    if max_bases < 0:
        raise UsageError(f"max_bases: expected 0 or more, found {max_bases}")
    sources = signal_and_sequence_sources(signals)
    report = Report()
    current = ActiveReadRegions()
    feed = _refinement_feed(
        uncropped_reads_of(alignments, report, to_refine=True), sources, report, current
    )
    # A pickled alignment loses its SAM record, so the draw cannot use a temporary file.
    draw = RandomReadSubset(max_bases, scratch=None) if max_bases else None
    learner = learn(
        feed, sources, k=kmer, start=load_model_if_path(start), regions=current, draw=draw
    )
    model = learner.model(units)
    warn_log_or_raise_report(feed.report, "learn_model")
    return model


def refine(
    alignments: Alignments,
    signals: Signals,
    model: PoreModel | Path | None = None,
    *,
    kmer_offset: int | None = None,
) -> Generator[SignalAlignment, None, None]:
    """Yield the alignments with their boundaries fitted to the signal, as `ss-refine` does.

    The work starts when the generator is first iterated, so `signals` must still be open then.
    Reads that have no signal or do not fit are left out, and counted in one SquigpipeWarning.
    Alignments from `read(region=...)` are refined as whole reads, and then cropped again.

    Given a model, reads need no move table. Pass the generator of `read` straight to this function,
    and it then includes such reads, from FASTQ and FASTA too. Or call `read` with `use="none"`.

    Args:
        alignments: The alignments to refine, such as the result of `read`.
        signals: Their raw signal, with the reference or basecalls that supply their bases.
        model: A pore model, or the path of one. By default a model is learned from the first
            reads. Give the same model for samples that you will compare.
        kmer_offset: Which base of its k-mer a position marks, from 0 at the 5' end. The default is
            the base with the largest effect on the level.

    Raises:
        SquigpipeError: `kmer_offset` is out of range, no read can be used, or most do not fit.
    """
    cropping = Cropping()
    current = ActiveReadRegions()

    def refine_and_crop(
        plan: RefinePlan, sources: SignalAndSequences, alignment: SignalAlignment, report: Report
    ) -> list[SignalAlignment]:
        refined = plan.refine(sources, alignment, report)._replace(record=None)
        return cropping.crop_to_regions(current.read._replace(alignment=refined))

    def generate() -> Generator[SignalAlignment, None, None]:
        pore_model = load_model_if_path(model)
        sources = signal_and_sequence_sources(signals)
        k = pore_model.kmer if pore_model else DEFAULT_LEARNED_KMER_LENGTH
        if kmer_offset is not None and not 0 <= kmer_offset < k:
            raise UsageError(f"kmer_offset: expected 0 to {k - 1}, found {kmer_offset}")
        report = Report()
        beside: list[WholeRead] = []
        feed = _refinement_feed(
            uncropped_reads_of(alignments, report, beside, to_refine=True), sources, report, current
        )
        if plan := plan_refinement(feed, sources, pore_model, kmer_offset):
            yield from feed.results(partial(refine_and_crop, plan, sources))
            # Reads just beside a region are refined only in case `site_table(test=True)` follows.
            # ss-refine would not see them, so they yield nothing, are left out of the report, and
            # do not affect the choice of model and settings.
            beside_feed = _refinement_feed(beside, sources, Report(skip_invalid=True), current)
            deque(beside_feed.results(partial(refine_and_crop, plan, sources)), maxlen=0)
        cropping.is_finished = True
        check_most_reads_fitted(report.tally)
        warn_log_or_raise_report(report, "refine")

    return cropping.associate_with_generator(generate())
