"""Windows: the few positions about each base that may be modified, with their samples.

A window has the positions whose k-mers hold that base, and `PAD` more on each side. It runs from
5' to 3', for RNA too. Levels are in standard deviations about the pore model's mean.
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
    """Some windows. All but `samples` have a row for each."""

    positions: Integers  # of its base on the reference
    starts: Integers  # where a table puts it: for CpG, on the C of the plus strand
    sequence: NDArray[np.uint8]  # of all its k-mers, as 0 to 3. The base is in the middle.
    marks: Marks  # which of them may be modified
    expected: Float32s  # by the pore model
    # `FEATURES` in units of the read's own spread, so that a noisier flow cell looks no different.
    # Levels count from `expected`. Dwells go `REACH` to each side, since the motor is that far off.
    features: Float32s
    noise: Float32s  # the read's spread about the pore model
    usual_dwell: Float32s
    dwells: NDArray[np.int32]
    samples: viterbi.Levels  # of one window after another

    @classmethod
    def joined(cls, pieces: Sequence["Windows"]) -> "Windows":
        return cls._make(map(np.concatenate, zip(*pieces, strict=True)))

    def rows(self, which: Integers) -> "Windows":
        sizes = self.dwells.sum(axis=1)
        ranges = zip(sizes.cumsum()[which].tolist(), sizes[which].tolist(), strict=True)
        samples = [self.samples[:0], *(self.samples[end - size : end] for end, size in ranges)]
        return Windows._make([*(column[which] for column in self[:-1]), np.concatenate(samples)])

    @property
    def bases(self) -> NDArray[np.bytes_]:
        """The letter of each window's own base."""
        return _BASES.take(self.sequence[:, self.sequence.shape[1] // 2])

    def refitted(self, levels: Floats) -> tuple[Floats, Floats]:
        """With boundaries fitted to other levels: each position's mean, and each window's gain.

        The gain is how much closer the samples then lie to these levels than they did to the pore
        model's, by the refined boundaries.
        """
        found = viterbi.refit(self.samples, self.dwells, self.expected, levels)
        return found[:, :-1], found[:, -1] / self.usual_dwell
