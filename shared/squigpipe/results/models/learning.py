"""Learning a pore model from reads: fit levels to boundaries, then boundaries to levels."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.fit_boundaries import ANY_LEVEL
from squigpipe._core.match_levels import raw_means
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, fault
from squigpipe.base.limits import DEFAULT_KMER
from squigpipe.base.names import counted
from squigpipe.base.report import Report
from squigpipe.results.models.kmer_terms import KmerSums, fit_deviations, fit_levels
from squigpipe.transforms.guide import Guide
from squigpipe.transforms.refine import UNIT, Levels, Refiner, interval_means
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.regions import Regions
from squigpipe.values.signal import MAD_TO_SD, Floats

Units = Literal["pa", "standard"]

ENOUGH_POSITIONS = 200_000  # for the rounds, which fit only the short terms
# For each round, the longest stretch of letters with a term. Detail comes late, because a
# detailed model would learn the errors of rough boundaries and then keep them.
_ROUNDS = (3, 3, 3, 3, 4, 4, 5, 5)
_ROUND_THAT_CENTRES = 2
_PHASES = 4
_NARROW = 10  # a rough level is measured within a tenth of a dwell on each side
_REACH = 12  # bases on each side that might sway a level
_FARTHEST = UNIT  # from its expected level, so that a misplaced position has little say
_SHORTEST_DWELL = 3  # a briefer position was most likely skipped by the pore
_FEW_CONTEXTS = 5000  # distinct 9-mers


class Observation(NamedTuple):
    """One read's k-mers and their levels, in `UNIT`s of the model that it was refined with."""

    numbers: NDArray[np.int32]
    levels: Levels
    picoamperes: tuple[int, int]  # the current at level 0, and of one unit; both in 1/100 pA


def observe(
    refiner: Refiner, guide: Guide, kmer: int, offset: int, regions: Regions | None = None
) -> Observation:
    """Refine a read, and measure k-mers that have each position's base at `offset`."""
    fit, signal = refiner.fit(guide), guide.signal
    if not fit.is_checked:
        raise Skipped(codes.TOO_SHORT_TO_LEARN)
    shift, scale = fit.scaling
    numbers = guide.kmer_numbers(kmer, offset)[fit.first : fit.first + len(fit.levels)]
    kept = (numbers >= 0) & (np.diff(fit.bounds) >= _SHORTEST_DWELL)
    kept &= fit.levels != ANY_LEVEL
    if regions:
        kept &= guide.is_inside(regions)[fit.first : fit.first + len(fit.levels)]
    levels = (interval_means(guide.raw, fit.bounds)[kept] - shift) / scale
    expected = fit.levels[kept]
    levels = np.rint(levels.clip(expected - _FARTHEST, expected + _FARTHEST)).astype(np.int16)
    current = (shift + signal.offset) * signal.scale, scale * UNIT * signal.scale
    return Observation(numbers[kept], levels, (round(100 * current[0]), round(100 * current[1])))


class Learner:
    """Adds up observations, in memory that depends on the k-mer's length alone."""

    def __init__(self, kmer: int) -> None:
        self._sums = KmerSums(kmer)
        self._centres: Counter[int] = Counter()
        self._spreads: Counter[int] = Counter()
        self.reads = 0

    def add(self, seen: Observation) -> None:
        self._sums.add(seen.numbers, seen.levels)
        self._centres[seen.picoamperes[0]] += len(seen.levels)
        self._spreads[seen.picoamperes[1]] += len(seen.levels)
        self.reads += 1

    def model(self, units: Units = "standard", longest: int | None = None) -> PoreModel:
        """The model so far, rounded as in a file. In pA, it is that of the median read."""
        sums = self._sums
        if not sums.counts.any():
            raise fault(codes.CANNOT_LEARN)
        levels, deviations = (
            fit_levels(sums, UNIT, longest or sums.kmer),
            fit_deviations(sums, UNIT),
        )
        if not levels.std() > 0:
            raise fault(codes.CANNOT_LEARN)
        if units == "pa":
            centre, spread = _median(self._centres) / 100, _median(self._spreads) / 100
        else:
            centre, spread = -levels.mean() / levels.std(), 1 / levels.std()
        means, sds = (np.append(x, np.nan) for x in (centre + levels * spread, deviations * spread))
        return PoreModel(sums.kmer, means.round(3), sds.round(3), states_direction=True)

    def summary(self) -> str:
        counts, kmer = self._sums.counts, self._sums.kmer
        return (
            f"{counted(self.reads, 'read')}, with {int(counts.sum())} positions and "
            f"{np.count_nonzero(counts)} of the {len(counts)} {kmer}-mers"
        )

    def remark_on_gaps(self, report: Report) -> None:
        """Warn if the reads hold too few distinct k-mers to speak for the others."""
        seen, kmers = np.count_nonzero(self._sums.counts), len(self._sums.counts)
        if seen < min(_FEW_CONTEXTS, 0.9 * kmers):
            report.warn(
                f"only {seen} distinct k-mers were seen, so the model is rough for other "
                "sequences, and takes any modified base in these for normal"
            )


def _median(counts: Counter[int]) -> int:
    values = sorted(counts)
    below = np.cumsum([counts[value] for value in values])
    return values[int(below.searchsorted(below[-1] / 2))]


class Learned(NamedTuple):
    """The outcome of the rounds."""

    refiner: Refiner  # with a model that is good enough to measure any further reads by
    offset: int  # the place of a position's base in the wanted k-mer
    learner: Learner  # of the last round


def learned_refiner(guides: Sequence[Guide], offset: int | None, report: Report) -> Refiner:
    """A refiner with a model learned from these reads. The report says so."""
    refiner, _, learner = learn(guides, DEFAULT_KMER, None, report)
    report.remark(f"no model was given, so one was learned from the first {learner.summary()}")
    learner.remark_on_gaps(report)
    return Refiner(refiner.model, offset)


def learn(guides: Sequence[Guide], kmer: int, start: PoreModel | None, report: Report) -> Learned:
    """Go through the rounds on these reads. A start saves the early ones, and sets the offset."""
    if len({guide.alignment.rna for guide in guides}) > 1:
        report.warn("one model was learned from both DNA and RNA, whose levels differ")
    width = max(kmer, DEFAULT_KMER)  # a short k-mer is measured best with a long one's boundaries
    refiner = Refiner(start or _rough_model(guides, width))
    sways = _refined_sways(refiner, guides) if start else np.empty(0)
    offset = refiner.strongest if not start or start.kmer == width else _best_offset(sways, width)
    learner = Learner(width)
    for number, longest in enumerate(_ROUNDS[-2:] if start else _ROUNDS):
        if number == _ROUND_THAT_CENTRES:
            sways = _refined_sways(refiner, guides)
            offset = _best_offset(sways, width)
        learner = Learner(width)
        for guide in guides:
            with suppress(Skipped):
                learner.add(observe(refiner, guide, width, offset))
        refiner = Refiner(learner.model(longest=longest))
        offset = refiner.strongest
    if kmer < width:
        offset = start.strongest_base if start and start.kmer == kmer else _best_offset(sways, kmer)
    return Learned(refiner, offset, learner)


def _sways(reads: list[tuple[Guide, int, Floats]]) -> Floats:
    """How much of the levels' variance the letter at each distance explains, from 5' to 3'.

    Each read has the first position that was measured, and the levels from there on. They are
    fitted together, since in a short reference one letter can stand in for another.
    """
    columns, targets = [], []
    for guide, first, levels in reads:
        letters = guide.kmer_numbers(1, 0, _REACH)[first : first + len(levels) + 2 * _REACH]
        step = 1 + len(reads) * len(levels) // 40_000
        around = np.lib.stride_tricks.sliding_window_view(letters, 2 * _REACH + 1)[::step]
        columns.append(around[:, ::-1] if guide.alignment.rna else around)
        targets.append(levels[::step])
    if not columns:
        raise fault(codes.CANNOT_LEARN)
    letters, levels = np.concatenate(columns), np.concatenate(targets)
    terms = (letters[:, :, None] == np.arange(4)).reshape(len(letters), -1).astype(np.float64)
    terms -= terms.mean(axis=0)
    effects = np.linalg.solve(terms.T @ terms + 10 * np.eye(terms.shape[1]), terms.T @ levels)
    sways: Floats = effects.reshape(-1, 4).var(axis=1)
    return sways


def _refined_sways(refiner: Refiner, guides: Sequence[Guide]) -> Floats:
    reads = []
    for guide in guides:
        with suppress(Skipped):
            fit = refiner.fit(guide)
            reads.append((guide, fit.first, _standardised(interval_means(guide.raw, fit.bounds))))
    return _sways(reads)


def _best_offset(sways: Floats, kmer: int) -> int:
    """The place for a position's base at which the k-mer takes in most of what sways a level."""
    taken_in = [sways[_REACH - offset : _REACH - offset + kmer].sum() for offset in range(kmer)]
    return int(np.argmax(taken_in))


def _standardised(means: Levels) -> Floats:
    """About their median, with 0 for a position without samples."""
    is_known = means != ANY_LEVEL
    if not is_known.any():
        return np.zeros(len(means))
    distances = means - np.median(means[is_known])
    spread = np.median(np.abs(distances[is_known])) * MAD_TO_SD
    return np.where(is_known, distances / (spread or 1), 0).clip(-3, 3)


def _rough_model(guides: Sequence[Guide], kmer: int) -> PoreModel:
    """A first model from the guides' own levels, centred on the letter that sways them most."""
    learner = Learner(kmer)
    # Positions that count k-mers mark another base on each strand.
    for strand in sorted({guide.alignment.strand for guide in guides}):
        own = [guide for guide in guides if guide.alignment.strand == strand]
        trials = [[(x, 0, _levels_at(x, phase)) for x in own] for phase in range(_PHASES)]
        sways = np.array([_sways(reads) for reads in trials])
        phase, strongest = divmod(int(sways.argmax()), sways.shape[1])
        for guide, _, levels in trials[phase]:
            numbers = guide.kmer_numbers(kmer, kmer // 2 - (strongest - _REACH))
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
    return _standardised(means)
