"""From a position to its k-mer. Here `offset` is the place of the position's base in the k-mer.

It counts from the k-mer's 5' end, on the strand that went through the pore.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.match_levels import number_kmers
from squigpipe._core.write_columns import pick_words
from squigpipe.values.orientation import complement
from squigpipe.values.signal import Integers

Exons = list[tuple[int, int]]  # rising ranges of a target


class Kmers(NamedTuple):
    """The letters of some exons, joined as they went through the pore.

    >>> def sequence(start, stop):
    ...     return b"AACCgtagGGTT"[start:stop]
    >>> spliced = Kmers.along(sequence, [(2, 4), (8, 10)], minus=False, flank=2)
    >>> spliced.words(np.array([3, 8]), k=3, offset=0).tolist()
    [b'CGG', b'GGT']
    >>> spliced.other_strand().words(np.array([3, 8]), k=3, offset=0).tolist()
    [b'GGT', b'CGG']
    """

    sequence: bytes  # from 5' to 3', with the flanks. A zero byte is off the target.
    exons: Exons
    minus: bool
    flank: int

    @classmethod
    def along(
        cls, sequence: Callable[[int, int], bytes], exons: Exons, minus: bool, flank: int
    ) -> "Kmers":
        """`sequence` gives a range of the plus strand. A k-mer may reach `flank` past the ends."""
        edges = [edge for exon in exons for edge in exon]
        edges[0], edges[-1] = edges[0] - flank, edges[-1] + flank
        plus = cls(b"".join(map(sequence, edges[::2], edges[1::2])), exons, False, flank)
        return plus.other_strand() if minus else plus

    def other_strand(self) -> "Kmers":
        return self._replace(sequence=complement(self.sequence)[::-1], minus=not self.minus)

    def text(self, k: int, offset: int, margin: int = 0) -> bytes:
        """The letters for a k-mer at every position, and at `margin` more on each side."""
        spare = self.flank - margin
        return self.sequence[spare - offset : len(self.sequence) - spare + k - 1 - offset]

    def numbers(self, positions: Integers, k: int, offset: int) -> NDArray[np.int32]:
        return kmer_numbers(self.text(k, offset), k)[self.from_5_prime_end(positions)]

    def words(self, positions: Integers, k: int, offset: int) -> NDArray[np.bytes_]:
        words = pick_words(self.text(k, offset), self.from_5_prime_end(positions), k)
        return np.frombuffer(words, f"S{k}")

    def from_5_prime_end(self, positions: Integers) -> Integers:
        """How many of the exons' bases come before each position."""
        places = positions - self.exons[0][0]
        if len(self.exons) > 1:
            starts, ends = np.transpose(self.exons)
            introns_before = np.cumsum([0, *(starts[1:] - ends[:-1])])
            places -= introns_before[ends.searchsorted(positions, "right")]
        return len(self.sequence) - 2 * self.flank - 1 - places if self.minus else places


def kmer_numbers(sequence: bytes, k: int) -> NDArray[np.int32]:
    """A `PoreModel`'s number for the k-mer at each place; -1 if it has any but A, C, G, T and U."""
    numbers = np.empty(max(len(sequence) - k + 1, 0), np.int32)
    number_kmers(sequence, k, numbers)
    return numbers
