"""Finding the k-mer that was in the pore at each position of a target.

Throughout, `offset` is the index of the position's own base within its k-mer. It counts from the
k-mer's 5' end, on the strand that went through the pore.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.match_levels import encode_kmers_as_numbers
from squigpipe._core.write_columns import gather_substrings
from squigpipe.values.orientation import complement
from squigpipe.values.signal import Integers

Exons = list[tuple[int, int]]  # half-open ranges of a target, in ascending order


class Kmers(NamedTuple):
    """The spliced sequence of some exons on one strand, from which k-mers are looked up.

    >>> def sequence(start, stop):
    ...     return b"AACCgtagGGTT"[start:stop]
    >>> spliced = Kmers.from_exons(sequence, [(2, 4), (8, 10)], minus=False, flank=2)
    >>> spliced.kmer_strings(np.array([3, 8]), k=3, offset=0).tolist()
    [b'CGG', b'GGT']
    >>> spliced.other_strand().kmer_strings(np.array([3, 8]), k=3, offset=0).tolist()
    [b'GGT', b'CGG']
    """

    # The bases from 5' to 3', including the flanks. Any part of a flank that lies beyond the end of
    # the target is filled with NUL bytes.
    sequence: bytes
    exons: Exons
    minus: bool
    flank: int  # the number of extra bases at each end of `sequence`

    @classmethod
    def from_exons(
        cls, sequence: Callable[[int, int], bytes], exons: Exons, minus: bool, flank: int
    ) -> "Kmers":
        """Fetch and join the sequence of the exons, with `flank` extra bases at each end.

        `sequence(start, stop)` must return that range of the plus strand.
        """
        spliced = b""
        start = exons[0][0] - flank
        for before, after in pairwise(exons):
            spliced += sequence(start, before[1])
            start = after[0]
        spliced += sequence(start, exons[-1][1] + flank)
        plus = cls(spliced, exons, minus=False, flank=flank)
        return plus.other_strand() if minus else plus

    def other_strand(self) -> "Kmers":
        """Return the same exons on the opposite strand."""
        return self._replace(sequence=complement(self.sequence)[::-1], minus=not self.minus)

    def text(self, k: int, offset: int, margin: int = 0) -> bytes:
        """Return the one stretch of sequence that holds the k-mers of all positions in the exons.

        `margin` adds that many bases at each end.
        """
        unused_flank = self.flank - margin
        return self.sequence[
            unused_flank - offset : len(self.sequence) - unused_flank + k - 1 - offset
        ]

    def numbers(self, positions: Integers, k: int, offset: int) -> NDArray[np.int32]:
        """Return each position's k-mer as its index in a pore model; -1 if a base is unknown."""
        return kmer_numbers(self.text(k, offset), k)[self.indices_from_5_prime_end(positions)]

    def kmer_strings(self, positions: Integers, k: int, offset: int) -> NDArray[np.bytes_]:
        """Return each position's k-mer as a byte string."""
        words = gather_substrings(self.text(k, offset), self.indices_from_5_prime_end(positions), k)
        return np.frombuffer(words, f"S{k}")

    def positions_from_5_prime_end(self) -> Integers:
        """Return every position of the exons, in the order of `sequence`."""
        positions = np.concatenate([np.arange(start, end) for start, end in self.exons])
        return positions[::-1] if self.minus else positions

    def indices_from_5_prime_end(self, positions: Integers) -> Integers:
        """Return each position's index in the spliced exons, counted from their 5' end."""
        indices = positions - self.exons[0][0]
        if len(self.exons) > 1:
            starts, ends = np.transpose(self.exons)
            introns_before = np.cumsum([0, *(starts[1:] - ends[:-1])])
            indices -= introns_before[ends.searchsorted(positions, "right")]
        return len(self.sequence) - 2 * self.flank - 1 - indices if self.minus else indices


def kmer_numbers(sequence: bytes, k: int) -> NDArray[np.int32]:
    """Return each k-mer of the sequence as a base-4 number, which is its index in a `PoreModel`.

    A k-mer that has anything other than A, C, G, T and U gets -1.
    """
    numbers = np.empty(max(len(sequence) - k + 1, 0), np.int32)
    encode_kmers_as_numbers(sequence, k, numbers)
    return numbers
