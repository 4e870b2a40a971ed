"""A pore model: the current that each k-mer is expected to give."""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class PoreModel(NamedTuple):
    """Levels by k-mer number, which reads the letters as base-4 digits in the order ACGT.

    NaN marks a k-mer that the model lacks. One more NaN at the end serves number -1.
    """

    kmer: int
    means: NDArray[np.float64]
    deviations: NDArray[np.float64] | None
    states_direction: bool = False  # so its k-mers are known to run from 5' to 3' here
    is_learned: bool = False  # by us, so its scale and window are its own

    def turned_round(self) -> "PoreModel":
        """The model with each k-mer read backwards."""

        def turned(values: NDArray[np.float64]) -> NDArray[np.float64]:
            return np.append(values[:-1].reshape([4] * self.kmer).T, np.nan)

        deviations = None if self.deviations is None else turned(self.deviations)
        return self._replace(means=turned(self.means), deviations=deviations)

    def with_fingerprint(self, fingerprint: str) -> "PoreModel | None":
        """The model as it is or turned round, if either is the one that a `km` tag names."""
        if self.fingerprint == fingerprint:
            return self
        turned = self.turned_round()
        return turned if turned.fingerprint == fingerprint else None

    @property
    def levels(self) -> NDArray[np.float64]:
        """The level of each k-mer, by its number."""
        return self.means[:-1]

    @property
    def is_standardised(self) -> bool:
        """Is it in standard deviations about zero, not in pA?"""
        return bool(abs(np.nanmean(self.means)) < 10)

    @property
    def centre_and_spread(self) -> tuple[float, float]:
        """The mean and standard deviation of its levels."""
        known = self.means[~np.isnan(self.means)]
        return float(known.mean()), float(known.std())

    @property
    def strongest_base(self) -> int:
        """The place in the k-mer, from the 5' end, whose letter has the largest effect."""
        rest, effects = np.nan_to_num(self.means[:-1] - self.centre_and_spread[0]), []
        for _ in range(self.kmer):
            by_first_letter = rest.reshape(4, -1)
            effects.append(by_first_letter.sum(axis=1).var())
            rest = by_first_letter.sum(axis=0)
        return int(np.argmax(effects))

    @property
    def fingerprint(self) -> str:
        """A name that two models share if their levels are the same to four decimals."""
        levels = np.nan_to_num(np.rint(self.means * 1e4), nan=0.5).astype(np.float32) + 0
        return f"{self.kmer}mer-{zlib.crc32(levels.tobytes()):08x}"

    @property
    def lacking(self) -> int:
        """How many k-mers have no level."""
        return int(np.isnan(self.means[:-1]).sum())
