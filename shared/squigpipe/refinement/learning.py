"""Learning a pore model from reads: fit levels to boundaries, then boundaries to levels."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from squigpipe._core.match_levels import raw_means
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, SquigpipeError, record_error
from squigpipe.base.limits import DEFAULT_KMER
from squigpipe.base.report import Message, Report
from squigpipe.pipeline.feed import Feed
from squigpipe.refinement import model_checks
from squigpipe.refinement.fit import Refiner, standardised
from squigpipe.refinement.guide import Guide, first_guides
from squigpipe.refinement.learner import Learner, Observation, observe
from squigpipe.refinement.sources import Sources
from squigpipe.refinement.viterbi import UNIT, interval_means
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Floats

_ENOUGH_POSITIONS = 200_000  # the rounds fit only short terms, so more would cost only time
# For each round, the longest stretch of letters with a term. Detail comes late, because a
# detailed model would learn the errors of rough boundaries and then keep them.
_ROUNDS = (3, 3, 3, 3, 4, 4, 5, 5)
_ROUND_THAT_CENTRES = 2  # the first whose boundaries are good enough to place the k-mer by
_PHASES = 4  # points within a move's interval at which a first level is tried
_NARROW = 10  # each is measured within a tenth of a dwell; wider would blend two levels
_REACH = 12  # bases on each side that might affect a level


class LearnPlan(NamedTuple):
    """The outcome of the rounds."""

    refiner: Refiner  # with a model that is good enough to measure any further reads by
    k: int
    offset: int  # the place of a position's base in the wanted k-mer
    summary: str  # of what the last round learned from
    gaps: tuple[Message, ...]  # in that
    messages: tuple[Message, ...]


def plan_learning(guides: Iterable[Guide], k: int, start: PoreModel | None) -> LearnPlan:
    """The rounds, on the first reads. A start saves the early ones, and sets the offset."""
    guides = first_guides(guides, _ENOUGH_POSITIONS)
    start, messages = model_checks.directed(start, guides) if start else (None, ())
    if len({guide.alignment.rna for guide in guides}) > 1:
        mixed = "one model was learned from both DNA and RNA, whose levels differ"
        messages += (Message(mixed, is_warning=True),)
    width = max(k, DEFAULT_KMER)  # a short k-mer is measured best with a long one's boundaries
    refiner = Refiner(start or _rough_model(guides, width))
    variances = _refined_effect_variances(refiner, guides) if start else np.empty(0)
    offset = _best_offset(variances, width) if start and start.kmer != width else refiner.strongest
    learner = Learner(width)
    for number, longest in enumerate(_ROUNDS[-2:] if start else _ROUNDS):
        if number == _ROUND_THAT_CENTRES:
            variances = _refined_effect_variances(refiner, guides)
            offset = _best_offset(variances, width)
        learner = Learner(width)
        for guide in guides:
            with suppress(Skipped):
                learner.add(observe(refiner, guide, width, offset))
        refiner = Refiner(learner.model(longest=longest))
        offset = refiner.strongest
    if k < width:
        offset = start.strongest_base if start and start.kmer == k else _best_offset(variances, k)
    return LearnPlan(refiner, k, offset, learner.summary(), learner.gaps(), messages)


def no_read_to_learn_from(report: Report) -> SquigpipeError:
    """Return the error for an input that gave no read, with the reasons if there were records."""
    reasons = report.summary_line() or "the input is empty, or has no read in the regions"
    return SquigpipeError(f"there is no read to learn from: {reasons}")


def learn(plan: LearnPlan, feed: Feed, sources: Sources, regions: Regions | None = None) -> Learner:
    """Measure every read by the plan."""

    def measured(alignment: SignalAlignment, report: Report) -> tuple[Observation]:
        guide = sources.guide(alignment, report)
        return (observe(plan.refiner, guide, plan.k, plan.offset, regions),)

    learner = Learner(plan.k)
    feed.run(measured, learner.add)
    model_checks.check_most_fitted(feed.report.tally)
    feed.report.add_messages(learner.gaps())
    return learner


def _effect_variances(reads: list[tuple[Guide, int, Floats]]) -> Floats:
    """The variance of the effect that the letter at each distance has, from 5' to 3'.

    Each read has the first position that was measured, and the levels from there on. They are
    fitted together, since in a short reference one letter can stand in for another.
    """
    columns, targets = [], []
    for guide, first, levels in reads:
        around = guide.bases_around(_REACH, 2 * _REACH + 1)[first : first + len(levels)]
        step = 1 + len(reads) * len(levels) // 40_000
        columns.append(around[::step])
        targets.append(levels[::step])
    if not columns:
        raise record_error(codes.CANNOT_LEARN)
    sequence, levels = np.concatenate(columns), np.concatenate(targets)
    is_base = sequence[:, :, None] == np.frombuffer(b"ACGT", np.uint8)
    terms = is_base.reshape(len(sequence), -1).astype(np.float64)
    terms -= terms.mean(axis=0)
    effects = np.linalg.solve(terms.T @ terms + 10 * np.eye(terms.shape[1]), terms.T @ levels)
    variances: Floats = effects.reshape(-1, 4).var(axis=1)
    return variances


def _refined_effect_variances(refiner: Refiner, guides: Sequence[Guide]) -> Floats:
    reads = []
    for guide in guides:
        with suppress(Skipped):
            fit = refiner.fit(guide)
            reads.append((guide, fit.first, standardised(interval_means(guide.raw, fit.bounds))))
    return _effect_variances(reads)


def _best_offset(variances: Floats, k: int) -> int:
    """The place for a position's base at which the k-mer takes in most of the effect variance."""
    taken_in = [variances[_REACH - offset : _REACH - offset + k].sum() for offset in range(k)]
    return int(np.argmax(taken_in))


def _rough_model(guides: Sequence[Guide], k: int) -> PoreModel:
    """A first model from the guides' own levels, centred on the letter with the largest effect."""
    learner = Learner(k)
    # Positions that count k-mers mark another base on each strand.
    for strand in sorted({guide.alignment.strand for guide in guides}):
        own = [guide for guide in guides if guide.alignment.strand == strand]
        trials = [[(x, 0, _levels_at(x, phase)) for x in own] for phase in range(_PHASES)]
        variances = np.array([_effect_variances(reads) for reads in trials])
        phase, strongest = divmod(int(variances.argmax()), variances.shape[1])
        for guide, _, levels in trials[phase]:
            numbers = guide.kmer_numbers(k, k // 2 - (strongest - _REACH))
            kept = (numbers >= 0) & (levels != 0)
            learner.add(Observation(numbers[kept], (levels[kept] * UNIT).astype(np.int16), (0, 0)))
    return learner.model(longest=2)


def _levels_at(guide: Guide, phase: int) -> Floats:
    """The level of a few samples, `phase` parts of the way through each of the guide's intervals.

    A basecaller may move halfway through a level. The mean of a whole interval would then blend
    two levels, and the rounds would learn that blend and keep it.
    """
    bounds = guide.bounds
    reach = max(int(guide.usual_dwell() / _NARROW), 1)
    places = bounds[:-1] + np.diff(bounds) * phase // _PHASES
    starts, ends = np.maximum(places - reach, 0), np.minimum(places + reach, len(guide.raw))
    means = np.empty(guide.positions, np.int16)
    raw_means(guide.raw, starts, ends, means)
    return standardised(means)
