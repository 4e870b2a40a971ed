"""Learning a pore model from reads, by fitting levels and boundaries to each other in turn."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from squigpipe._core.match_levels import fill_raw_interval_means
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, SquigpipeError, record_error
from squigpipe.base.limits import DEFAULT_LEARNED_KMER_LENGTH
from squigpipe.base.names import counted
from squigpipe.base.report import Message, Report
from squigpipe.formats.sam.unguided import is_unguided
from squigpipe.pipeline.draw import RandomReadSubset
from squigpipe.pipeline.feed import Feed
from squigpipe.refinement import model_checks
from squigpipe.refinement.fit import Refiner, standardised_levels
from squigpipe.refinement.guide import GuideAlignment, take_first_guides
from squigpipe.refinement.guide_maker import GuideMaker
from squigpipe.refinement.learner import Learner, ReadKmerLevels, refine_and_measure_kmers
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.refinement.viterbi import LEVEL_UNITS_PER_SD, mean_raw_per_position
from squigpipe.values.alignment import SignalAlignment, crop
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Floats
from squigpipe.values.split_reads import lacks_start_in_parent

# The learning rounds use the first reads, up to this many positions. They fit only the effects of
# short substrings of a k-mer, so more data would only cost time.
_POSITIONS_FOR_LEARNING_ROUNDS = 200_000
# For each round of learning, the longest substring of a k-mer that gets its own effect on the
# level. Long substrings come late, because a detailed model would learn the errors of rough
# boundaries and then keep them.
_TERM_LENGTH_BY_ROUND = (3, 3, 3, 3, 4, 4, 5, 5)
# The k-mer's offset is chosen in this round (counted from 0), which is the first round whose
# boundaries are good enough for that.
_ROUND_TO_CHOOSE_OFFSET = 2
# To build the first model, levels are measured at this many evenly spaced points in each position's
# dwell. The point whose levels depend most strongly on one base is used.
_PHASES_PER_DWELL = 4
# A level at such a point is the mean of the samples on either side, up to a distance of the mean
# dwell divided by this number. Averaging more samples would blend two levels.
_DWELL_TO_PHASE_RADIUS_RATIO = 10
# Bases up to this far from a position are tested for an effect on its level.
_MAX_BASE_EFFECT_DISTANCE = 12


class LearnPlan(NamedTuple):
    """The result of the learning rounds on the first reads, used to measure all the reads."""

    refiner: Refiner  # has the last round's model, which is good enough to refine further reads
    k: int
    offset: int  # the index of a position's own base in the k-mers to be learned
    summary: str  # counts the reads, positions and k-mers that the last round learned from
    few_kmers_warnings: tuple[Message, ...]  # given if the last round saw too few distinct k-mers
    messages: tuple[Message, ...]
    guide_maker: GuideMaker | None  # for reads with no move table; None without a starting model


def plan_learning(guides: Iterable[GuideAlignment], k: int, start: PoreModel | None) -> LearnPlan:
    """Run the learning rounds on the first reads, and return a model to measure the rest with.

    With a `start` model, only the last two rounds run, and that model sets the offset.
    """
    guides = take_first_guides(guides, _POSITIONS_FOR_LEARNING_ROUNDS)
    messages: tuple[Message, ...] = ()
    if start:
        start, messages = model_checks.orient_model(start, guides)
    if len({guide.alignment.rna for guide in guides}) > 1:
        mixed = "one model was learned from both DNA and RNA, whose levels differ"
        messages += (Message(mixed, is_warning=True),)
    # Even short k-mers are measured best with boundaries from a model of long k-mers.
    width = max(k, DEFAULT_LEARNED_KMER_LENGTH)
    refiner = Refiner(start or _rough_model(guides, width))
    variances = _base_effects_after_refining(refiner, guides) if start else np.empty(0)
    if start and start.kmer != width:
        offset = _best_kmer_offset(variances, width)
    else:
        offset = refiner.strongest_base_index
    learner = Learner(width)
    term_lengths = _TERM_LENGTH_BY_ROUND[-2:] if start else _TERM_LENGTH_BY_ROUND
    for round_number, max_term_length in enumerate(term_lengths):
        if round_number == _ROUND_TO_CHOOSE_OFFSET:
            variances = _base_effects_after_refining(refiner, guides)
            offset = _best_kmer_offset(variances, width)
        learner = Learner(width)
        for guide in guides:
            with suppress(Skipped):
                learner.add(refine_and_measure_kmers(refiner, guide, width, offset))
        refiner = Refiner(learner.model(max_term_length=max_term_length))
        offset = refiner.strongest_base_index
    if k < width:
        offset = (
            start.strongest_base_index
            if start and start.kmer == k
            else _best_kmer_offset(variances, k)
        )
    return LearnPlan(
        refiner=refiner,
        k=k,
        offset=offset,
        summary=learner.summary(),
        few_kmers_warnings=learner.few_kmers_warnings(),
        messages=messages,
        guide_maker=GuideMaker(start, is_oriented=True) if start else None,
    )


def no_usable_read_error(report: Report) -> SquigpipeError:
    """Return the error for an input with no usable read, saying why records were skipped."""
    reasons = report.summary_line() or "the input is empty, or has no read in the regions"
    return SquigpipeError(f"there is no read to learn from: {reasons}")


def learn(
    feed: Feed,
    sources: SignalAndSequences,
    *,
    k: int,
    start: PoreModel | None,
    regions: Regions | None,
    draw: RandomReadSubset | None,
) -> Learner:
    """Refine and measure the reads of `feed`, and return the learner that holds the sums.

    With a `draw`, only the drawn reads are used, for the first model too. Without one, every read
    is measured, and the first model comes from the first reads.
    """
    decide = partial(plan_learning, k=k, start=start)
    fetch = partial(sources.guide, maker=GuideMaker(start, is_oriented=False) if start else None)
    if draw:
        count_bases = partial(_count_bases_with_signal, sources, regions, start)
        plan = feed.subsample_and_plan(draw, count_bases, fetch, decide)
    else:
        plan = feed.plan(fetch, decide)
    report = feed.report
    if not plan:
        raise no_usable_read_error(report)

    def measure_read_levels(alignment: SignalAlignment, report: Report) -> tuple[ReadKmerLevels]:
        guide = sources.guide(alignment, report, plan.guide_maker)
        return (refine_and_measure_kmers(plan.refiner, guide, plan.k, plan.offset, regions),)

    learner = Learner(plan.k)
    feed.run(measure_read_levels, learner.add)
    model_checks.check_most_reads_fitted(report.tally)
    if draw and draw.passed_over:
        report.add_message(
            f"learned from {counted(learner.read_count, 'read')} with "
            f"{counted(learner.position_count, 'base')}, "
            f"drawn from {describe_input_record_count(report)} (--max-bases 0 takes all)"
        )
    report.add_messages(learner.few_kmers_warnings())
    return learner


def describe_input_record_count(report: Report) -> str:
    """Return a phrase that counts all the records of the input, whether used or not."""
    tally = report.tally
    unusable = sum(
        times for code, times in tally.unconverted_counts().items() if code.unit == "record"
    )
    return counted(tally.converted + tally.left_out + unusable, "record")


def _count_bases_with_signal(
    sources: SignalAndSequences,
    regions: Regions | None,
    start: PoreModel | None,
    alignment: SignalAlignment,
) -> int:
    """Return how many bases in the regions have signal. Raise Skipped if the signal is absent."""
    if is_unguided(alignment) and not start:
        raise Skipped(codes.NEEDS_MODEL)
    if lacks_start_in_parent(alignment):
        raise Skipped(codes.UNPLACED_SUBREAD)
    if not sources.store.has_read(alignment.signal_id):
        raise Skipped(codes.SIGNAL_MISSING)
    if not regions:
        return alignment.matches
    intervals = regions.overlapping(alignment.target, alignment.target_start, alignment.target_end)
    inside = crop(alignment, intervals)
    return inside.matches if inside else 0


def _base_effects_by_distance(reads: list[tuple[GuideAlignment, int, Floats]]) -> Floats:
    """Return how strongly the base at each distance from a position affects the position's level.

    The result runs from 5' to 3'. Each value is the variance of the effects of A, C, G and T there.
    A read is given as (input alignment, first measured position, levels from there on).

    All distances are fitted in one regression, because in a short reference the base at one
    distance can predict the base at another.
    """
    bases_by_read = []
    levels_by_read = []
    for guide, first, levels in reads:
        around = guide.bases_around(_MAX_BASE_EFFECT_DISTANCE, 2 * _MAX_BASE_EFFECT_DISTANCE + 1)[
            first : first + len(levels)
        ]
        step = 1 + len(reads) * len(levels) // 40_000
        bases_by_read.append(around[::step])
        levels_by_read.append(levels[::step])
    if not bases_by_read:
        raise record_error(codes.CANNOT_LEARN)
    bases = np.concatenate(bases_by_read)
    levels = np.concatenate(levels_by_read)
    is_base = bases[:, :, None] == np.frombuffer(b"ACGT", np.uint8)
    terms = is_base.reshape(len(bases), -1).astype(np.float64)
    terms -= terms.mean(axis=0)
    effects = np.linalg.solve(terms.T @ terms + 10 * np.eye(terms.shape[1]), terms.T @ levels)
    variances: Floats = effects.reshape(-1, 4).var(axis=1)
    return variances


def _base_effects_after_refining(refiner: Refiner, guides: Sequence[GuideAlignment]) -> Floats:
    """Return `_base_effects_by_distance` for the levels of the reads after refinement."""
    reads = []
    for guide in guides:
        with suppress(Skipped):
            fit = refiner.fit(guide)
            levels = standardised_levels(mean_raw_per_position(guide.raw, fit.bounds))
            reads.append((guide, fit.first_position, levels))
    return _base_effects_by_distance(reads)


def _best_kmer_offset(variances: Floats, k: int) -> int:
    """Return the offset at which a k-mer covers the bases that affect the level most."""
    covered = [
        variances[_MAX_BASE_EFFECT_DISTANCE - offset : _MAX_BASE_EFFECT_DISTANCE - offset + k].sum()
        for offset in range(k)
    ]
    return int(np.argmax(covered))


def _rough_model(guides: Sequence[GuideAlignment], k: int) -> PoreModel:
    """Return a first model from the unrefined levels, centred on the most influential base."""
    learner = Learner(k)
    # Each strand is treated separately. If a position stands for a whole k-mer, as in f5c's output,
    # it falls on a different base of that k-mer on each strand.
    for strand in sorted({guide.alignment.strand for guide in guides}):
        on_strand = [guide for guide in guides if guide.alignment.strand == strand]
        trials = [
            [(guide, 0, _levels_at_phase(guide, phase)) for guide in on_strand]
            for phase in range(_PHASES_PER_DWELL)
        ]
        variances = np.array([_base_effects_by_distance(reads) for reads in trials])
        phase, strongest = divmod(int(variances.argmax()), variances.shape[1])
        for guide, _, levels in trials[phase]:
            numbers = guide.kmer_numbers(k, k // 2 - (strongest - _MAX_BASE_EFFECT_DISTANCE))
            kept = (numbers >= 0) & (levels != 0)
            integer_levels = (levels[kept] * LEVEL_UNITS_PER_SD).astype(np.int16)
            learner.add(ReadKmerLevels(numbers[kept], integer_levels, centre=0, spread=0))
    return learner.model(max_term_length=2)


def _levels_at_phase(guide: GuideAlignment, phase: int) -> Floats:
    """Return the standardised mean of a few samples at one point in each position's dwell.

    `phase` says which of the dwell's evenly spaced points to use, counting from 0.

    A basecaller may put a move halfway through a level. The mean of a whole dwell would then
    blend two levels, and the rounds would learn that blend and keep it.
    """
    bounds = guide.bounds
    reach = max(int(guide.mean_dwell() / _DWELL_TO_PHASE_RADIUS_RATIO), 1)
    points = bounds[:-1] + np.diff(bounds) * phase // _PHASES_PER_DWELL
    starts = np.maximum(points - reach, 0)
    ends = np.minimum(points + reach, len(guide.raw))
    means = np.empty(guide.position_count, np.int16)
    fill_raw_interval_means(guide.raw, starts, ends, means)
    return standardised_levels(means)
