"""Windows: the few positions around each base that may be modified, with their raw samples.

A window has the positions whose k-mers contain that base, and `WINDOW_PADDING_POSITIONS` more
on each side. It runs from 5' to 3', for RNA too.
Levels are in standard deviations from the pore model's mean.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe.refinement import viterbi
from squigpipe.values.signal import Float32s, Floats, Integers
from squigpipe.values.targets import Marks

_BASES = np.array([b"A", b"C", b"G", b"T"])


class Windows(NamedTuple):
    """Several windows, each being one read's signal at the few positions around a base to call.

    Every array except `samples` has one row for each window.
    """

    positions: Integers  # the reference position of the base that may be modified
    # The base to be called, in the middle of the bases of the k-mers around it, as 0 to 3.
    sequence: NDArray[np.uint8]
    marks: Marks  # true for each base of `sequence` that may be modified
    expected: Float32s  # the pore model's level at each position
    # The levels minus `expected`, the log dwells and the log standard deviations. Each is divided
    # by its spread in the read, so that a noisier flow cell looks no different. The dwells extend
    # `DWELL_RADIUS` positions to each side, because the motor protein sits that far from the pore.
    features: Float32s
    noise: Float32s  # how much the read's levels scatter around the pore model
    usual_dwell: Float32s  # the geometric mean of the read's dwells
    dwells: NDArray[np.int32]
    # For each base of `sequence`, the read's quality (Phred + 33, or 0 at a deletion) and how the
    # read differs from the reference. They have no columns unless the caller uses basecalls.
    qualities: NDArray[np.uint8]
    differences: NDArray[np.uint8]
    samples: viterbi.Levels  # the raw samples around each base to be called, concatenated

    @classmethod
    def joined(cls, pieces: Sequence["Windows"]) -> "Windows":
        return cls._make(map(np.concatenate, zip(*pieces, strict=True)))

    def subset(self, indices: Integers) -> "Windows":
        """Return the windows at these indices."""
        sizes = self.dwells.sum(axis=1)
        ranges = zip(sizes.cumsum()[indices].tolist(), sizes[indices].tolist(), strict=True)
        samples = [self.samples[:0], *(self.samples[end - size : end] for end, size in ranges)]
        return Windows._make([*(column[indices] for column in self[:-1]), np.concatenate(samples)])

    def columns_near_base(self, radius: int) -> slice:
        """Return the columns of `sequence` that lie within `radius` of the base to be called."""
        middle = self.sequence.shape[1] // 2
        return slice(max(middle - radius, 0), middle + radius + 1)

    @property
    def base_digits(self) -> NDArray[np.uint8]:
        """Return each base to be called, as 0 to 3."""
        return self.sequence[:, self.sequence.shape[1] // 2]

    @property
    def bases(self) -> NDArray[np.bytes_]:
        """Return each base to be called, as A, C, G or T."""
        return _BASES.take(self.base_digits)

    @property
    def level_errors(self) -> Float32s:
        """Return the measured minus the expected level at each position."""
        errors: Float32s = self.features[:, : self.expected.shape[1]] * self.noise[:, None]
        return errors

    def refit_boundaries_to_levels(self, levels: Floats) -> tuple[Floats, Floats]:
        """Refit the boundaries to new levels. Return each position's mean and each window's gain.

        The gain is how much better the raw samples fit the new levels with the new boundaries than
        they fitted the pore model with the refined boundaries.
        """
        fitted = viterbi.refit(self.samples, self.dwells, self.expected, levels)
        return fitted[:, :-1], fitted[:, -1] / self.usual_dwell
