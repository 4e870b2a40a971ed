"""Comparing the k-mers of an eventalign table with the reference."""

import numpy as np
from numpy.typing import NDArray

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.values.choices import Contigs
from squigpipe.values.kmers import kmer_numbers

# A jump this long is an intron or a masked deletion, and uncalled4's k-mers reach across those.
_LONG_JUMP = 5
_MIN_TO_SHOW_SHIFT = 3
_LONGEST_KMER = 31


def shift_to_reference(events: bytes, kmer: int, reference: Contigs, contig: str) -> int:
    """What must be added to every position for the reference to have the table's k-mer there.

    `events` is as `EventRows.kmers` gives it. If no shift will do, the reference is another one.
    """
    positions, found = np.frombuffer(events, np.int64).reshape(-1, 2).T
    usable = found >= 0
    for jump in np.flatnonzero(np.abs(np.diff(positions)) >= _LONG_JUMP).tolist():
        usable[max(jump + 1 - kmer, 0) : jump + 1 + kmer] = False
    positions, found = positions[usable], found[usable]
    if not len(positions) or kmer > _LONGEST_KMER:
        return 0
    first = int(positions.min()) - kmer
    sequence = reference.sequence(contig, first, int(positions.max()) + 2 * kmer)
    numbers = kmer_numbers(sequence, kmer)

    def differing(shift: int) -> NDArray[np.intp]:
        expected = numbers[positions - first + shift]
        # An N in the reference excuses a row where it is, but is no evidence for a shift.
        return np.flatnonzero((expected != found) & ((expected >= 0) | bool(shift)))

    if not len(wrong := differing(0)):
        return 0
    for shift in sorted(range(-kmer, kmer + 1), key=abs):
        if shift and len(positions) >= _MIN_TO_SHOW_SHIFT and not len(differing(shift)):
            return shift
    position, number = int(positions[wrong[0]]), int(found[wrong[0]])
    in_table = "".join("ACGT"[number >> 2 * place & 3] for place in reversed(range(kmer)))
    actual = sequence[position - first :][:kmer].decode(errors="replace")
    problem = f"the table has {in_table} at position {position} of {contig}, the reference {actual}"
    raise record_error(codes.REFERENCE_MISMATCH, problem)
