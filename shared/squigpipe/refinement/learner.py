"""Adding up the levels of refined reads, and making a pore model of them."""

from collections import Counter
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.fit_boundaries import ANY_LEVEL
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.names import counted
from squigpipe.base.report import Message
from squigpipe.refinement.fit import Refiner
from squigpipe.refinement.guide import Guide
from squigpipe.refinement.kmer_terms import KmerSums, fit_deviations, fit_levels
from squigpipe.refinement.viterbi import UNIT, Levels, interval_means
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.regions import Regions

Units = Literal["pa", "standard"]

_FARTHEST = UNIT  # from the expected level; more lets misplaced positions in, less slows learning
_SHORTEST_DWELL = 3  # a briefer position was most likely skipped by the pore
_FEW_CONTEXTS = 5000  # distinct 9-mers; with fewer, the model is rough for those it never saw


class Observation(NamedTuple):
    """One read's k-mers and their levels, in `UNIT`s of the model that it was refined with."""

    numbers: NDArray[np.int32]
    levels: Levels
    picoamperes: tuple[int, int]  # the current at level 0, and of one unit; both in 1/100 pA


def observe(
    refiner: Refiner, guide: Guide, k: int, offset: int, regions: Regions | None = None
) -> Observation:
    """Refine a read, and measure k-mers that have each position's base at `offset`."""
    fit, signal = refiner.fit(guide), guide.signal
    if not fit.is_checked:
        raise Skipped(codes.TOO_SHORT_TO_LEARN)
    shift, scale = fit.scaling
    numbers = guide.kmer_numbers(k, offset)[fit.first : fit.first + len(fit.levels)]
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

    def __init__(self, k: int) -> None:
        self._sums = KmerSums(k)
        self._centres: Counter[int] = Counter()
        self._spreads: Counter[int] = Counter()
        self._reads = 0

    def add(self, seen: Observation) -> None:
        self._sums.add(seen.numbers, seen.levels)
        self._centres[seen.picoamperes[0]] += len(seen.levels)
        self._spreads[seen.picoamperes[1]] += len(seen.levels)
        self._reads += 1

    def model(self, units: Units = "standard", longest: int | None = None) -> PoreModel:
        """The model so far, rounded as in a file. In pA, it is that of the median read."""
        sums = self._sums
        if not sums.counts.any():
            raise record_error(codes.CANNOT_LEARN)
        levels, deviations = fit_levels(sums, UNIT, longest or sums.k), fit_deviations(sums, UNIT)
        if not levels.std() > 0:
            raise record_error(codes.CANNOT_LEARN)
        if units == "pa":
            centre, spread = _median(self._centres) / 100, _median(self._spreads) / 100
        else:
            centre, spread = -levels.mean() / levels.std(), 1 / levels.std()
        means, sds = (np.append(x, np.nan) for x in (centre + levels * spread, deviations * spread))
        return PoreModel(
            sums.k, means.round(3), sds.round(3), states_direction=True, is_learned=True
        )

    def summary(self) -> str:
        counts, k = self._sums.counts, self._sums.k
        return (
            f"{counted(self._reads, 'read')}, with {int(counts.sum())} positions and "
            f"{np.count_nonzero(counts)} of the {len(counts)} {k}-mers"
        )

    def gaps(self) -> tuple[Message, ...]:
        """A warning, if the reads hold too few distinct k-mers to speak for the others."""
        seen, kmers = np.count_nonzero(self._sums.counts), len(self._sums.counts)
        if seen >= min(_FEW_CONTEXTS, 0.9 * kmers):
            return ()
        warning = (
            f"only {seen} distinct k-mers were seen, so the model is rough for other "
            "sequences, and takes any modified base in these for normal"
        )
        return (Message(warning, is_warning=True),)


def _median(counts: Counter[int]) -> int:
    values = sorted(counts)
    below = np.cumsum([counts[value] for value in values])
    return values[int(below.searchsorted(below[-1] / 2))]
