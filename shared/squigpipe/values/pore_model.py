"""A pore model: the current that each k-mer is expected to give."""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class PoreModel(NamedTuple):
    """The expected signal level of every k-mer.

    The arrays are indexed by the k-mer read as a base-4 number, with digits in the order ACGT. NaN
    marks a k-mer that the model lacks. Each array ends with an extra NaN, so that index -1, which
    stands for a k-mer with an unknown base, gives NaN too.
    """

    kmer: int
    means: NDArray[np.float64]
    deviations: NDArray[np.float64] | None
    is_direction_known: bool = False  # True if the k-mers are known to be stored from 5' to 3'
    # True if squigpipe learned the model from reads. Its scale, and which bases its k-mers cover,
    # then need not match a published model.
    is_learned: bool = False

    def with_reversed_kmers(self) -> "PoreModel":
        """Return the model with each k-mer reversed (not complemented)."""

        def reverse_kmers(values: NDArray[np.float64]) -> NDArray[np.float64]:
            return np.append(values[:-1].reshape([4] * self.kmer).T, np.nan)

        deviations = None if self.deviations is None else reverse_kmers(self.deviations)
        return self._replace(means=reverse_kmers(self.means), deviations=deviations)

    def oriented_to_fingerprint(self, fingerprint: str) -> "PoreModel | None":
        """Return this model, or its copy with reversed k-mers, whichever has the fingerprint.

        Return None if neither has it. A refined alignment holds the fingerprint of its model in the
        `km` tag.
        """
        if self.fingerprint == fingerprint:
            return self
        reversed_model = self.with_reversed_kmers()
        return reversed_model if reversed_model.fingerprint == fingerprint else None

    @property
    def levels(self) -> NDArray[np.float64]:
        """The level of each k-mer, in alphabetical order of the k-mers."""
        return self.means[:-1]

    @property
    def is_standardised(self) -> bool:
        """True if the levels are in standard deviations around zero, rather than in pA."""
        return bool(abs(np.nanmean(self.means)) < 10)

    @property
    def centre_and_spread(self) -> tuple[float, float]:
        """The mean and standard deviation of the model's levels."""
        known = self.means[~np.isnan(self.means)]
        return float(known.mean()), float(known.std())

    @property
    def strongest_base_index(self) -> int:
        """The index in the k-mer, from the 5' end, of the base that affects the level most."""
        mean_level, _ = self.centre_and_spread
        residuals = np.nan_to_num(self.means[:-1] - mean_level)
        effects = []
        for _ in range(self.kmer):
            by_first_base = residuals.reshape(4, -1)
            effects.append(by_first_base.sum(axis=1).var())
            residuals = by_first_base.sum(axis=0)
        return int(np.argmax(effects))

    @property
    def fingerprint(self) -> str:
        """An identifier that two models share if their levels are the same to four decimals."""
        # Adding 0 turns -0.0 into 0.0. The two have different bytes, and so different checksums.
        levels = np.nan_to_num(np.rint(self.means * 1e4), nan=0.5).astype(np.float32) + 0
        return f"{self.kmer}mer-{zlib.crc32(levels.tobytes()):08x}"

    @property
    def missing_kmer_count(self) -> int:
        """The number of k-mers that have no level in the model."""
        return int(np.isnan(self.means[:-1]).sum())
