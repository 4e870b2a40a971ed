"""Summing the levels of refined reads by k-mer, and turning the sums into a pore model."""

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
from squigpipe.refinement.guide import GuideAlignment
from squigpipe.refinement.kmer_terms import KmerLevelSums, fit_level_sds, fit_levels
from squigpipe.refinement.viterbi import LEVEL_UNITS_PER_SD, Levels, mean_raw_per_position
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.regions import Regions

Units = Literal["pa", "standard"]

# A measured level is clipped to one standard deviation from the expected level. A wider limit lets
# misaligned positions in, and a narrower one slows learning.
_MAX_DISTANCE_FROM_EXPECTED = LEVEL_UNITS_PER_SD
_MIN_DWELL_TO_LEARN = 3  # a position with fewer samples was most likely skipped by the pore
# A model learned from fewer 9-mers is rough for those it never saw.
_FEW_KMERS_WARNING_THRESHOLD = 5000


class ReadKmerLevels(NamedTuple):
    """One read's k-mers and their measured levels, on the scale of the model that refined it."""

    numbers: NDArray[np.int32]
    levels: Levels
    centre: int  # the read's current where the standardised level is 0, in 1/100 pA
    spread: int  # the read's current per `LEVEL_UNITS_PER_SD` of level, in 1/100 pA


def refine_and_measure_kmers(
    refiner: Refiner, guide: GuideAlignment, k: int, offset: int, regions: Regions | None = None
) -> ReadKmerLevels:
    """Refine a read, and return the level that was measured for each of its k-mers.

    `offset` is the index of a position's own base in its k-mer.
    """
    fit = refiner.fit(guide)
    signal = guide.signal
    if not fit.is_checked:
        raise Skipped(codes.TOO_SHORT_TO_LEARN)
    shift, scale = fit.scaling
    fitted = slice(fit.first_position, fit.first_position + len(fit.levels))
    numbers = guide.kmer_numbers(k, offset)[fitted]
    kept = (numbers >= 0) & (np.diff(fit.bounds) >= _MIN_DWELL_TO_LEARN)
    kept &= fit.levels != ANY_LEVEL
    if regions:
        kept &= guide.in_regions(regions)[fitted]
    levels = (mean_raw_per_position(guide.raw, fit.bounds)[kept] - shift) / scale
    expected = fit.levels[kept]
    clipped = levels.clip(
        expected - _MAX_DISTANCE_FROM_EXPECTED, expected + _MAX_DISTANCE_FROM_EXPECTED
    )
    centre_in_pa = (shift + signal.offset) * signal.scale
    spread_in_pa = scale * LEVEL_UNITS_PER_SD * signal.scale
    return ReadKmerLevels(
        numbers=numbers[kept],
        levels=np.rint(clipped).astype(np.int16),
        centre=round(100 * centre_in_pa),
        spread=round(100 * spread_in_pa),
    )


class Learner:
    """Accumulates reads' measured levels into a pore model. Its memory depends only on k."""

    def __init__(self, k: int) -> None:
        self._sums = KmerLevelSums(k)
        self._centres: Counter[int] = Counter()
        self._spreads: Counter[int] = Counter()
        self.read_count = 0

    def add(self, observation: ReadKmerLevels) -> None:
        self._sums.add_levels(observation.numbers, observation.levels)
        self._centres[observation.centre] += len(observation.levels)
        self._spreads[observation.spread] += len(observation.levels)
        self.read_count += 1

    @property
    def position_count(self) -> int:
        """The number of positions whose level was measured."""
        return int(self._sums.counts.sum())

    def model(self, units: Units = "standard", max_term_length: int | None = None) -> PoreModel:
        """Return the model learned so far, rounded as it would be in a model file.

        A model in pA has the shift and scale of the median read.
        """
        sums = self._sums
        if not sums.counts.any():
            raise record_error(codes.CANNOT_LEARN)
        levels = fit_levels(sums, LEVEL_UNITS_PER_SD, max_term_length or sums.k)
        deviations = fit_level_sds(sums, LEVEL_UNITS_PER_SD)
        if not levels.std() > 0:
            raise record_error(codes.CANNOT_LEARN)
        if units == "pa":
            centre = _weighted_median(self._centres) / 100
            spread = _weighted_median(self._spreads) / 100
        else:
            centre = -levels.mean() / levels.std()
            spread = 1 / levels.std()
        # A NaN is appended, which serves as the level of any k-mer with an unknown base.
        means = np.append(centre + levels * spread, np.nan)
        sds = np.append(deviations * spread, np.nan)
        return PoreModel(
            sums.k, means.round(3), sds.round(3), is_direction_known=True, is_learned=True
        )

    def summary(self) -> str:
        """Return a phrase that counts the reads, positions and k-mers seen so far."""
        counts = self._sums.counts
        k = self._sums.k
        return (
            f"{counted(self.read_count, 'read')}, with {self.position_count} positions and "
            f"{np.count_nonzero(counts)} of the {len(counts)} {k}-mers"
        )

    def few_kmers_warnings(self) -> tuple[Message, ...]:
        """Return a warning if too few distinct k-mers were seen to estimate the others well."""
        seen = np.count_nonzero(self._sums.counts)
        kmers = len(self._sums.counts)
        if seen >= min(_FEW_KMERS_WARNING_THRESHOLD, 0.9 * kmers):
            return ()
        warning = (
            f"only {seen} distinct k-mers were seen, so the model is rough for other "
            "sequences, and treats any modified base in these reads as unmodified"
        )
        return (Message(warning, is_warning=True),)


def _weighted_median(counts: Counter[int]) -> int:
    values = sorted(counts)
    below = np.cumsum([counts[value] for value in values])
    return values[int(below.searchsorted(below[-1] / 2))]
