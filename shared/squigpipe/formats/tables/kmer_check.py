"""Comparing the k-mers of an eventalign table with the reference."""

import numpy as np
from numpy.typing import NDArray

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.values.choices import Contigs
from squigpipe.values.kmers import kmer_numbers

# A gap of this many positions is an intron or a masked deletion. uncalled4's k-mers span such
# gaps, so the k-mers next to one are not compared.
_MIN_LONG_GAP_POSITIONS = 5
_MIN_KMERS_TO_INFER_SHIFT = 3  # with fewer k-mers than this, a shift could fit by chance
_MAX_KMER_LENGTH = 31  # the longest k-mer that fits an int64 at two bits per base


def find_position_shift(events: bytes, kmer: int, reference: Contigs, contig: str) -> int:
    """Return the shift of positions that makes the table's k-mers match the reference.

    `events` comes from `EventRows.kmers`. Raise if no shift fits, since the table was then made
    with another reference.
    """
    positions, table_kmers = np.frombuffer(events, np.int64).reshape(-1, 2).T
    usable = table_kmers >= 0
    for jump in np.flatnonzero(np.abs(np.diff(positions)) >= _MIN_LONG_GAP_POSITIONS).tolist():
        usable[max(jump + 1 - kmer, 0) : jump + 1 + kmer] = False
    positions = positions[usable]
    table_kmers = table_kmers[usable]
    if not len(positions) or kmer > _MAX_KMER_LENGTH:
        return 0
    first = int(positions.min()) - kmer
    sequence = reference.sequence(contig, first, int(positions.max()) + 2 * kmer)
    reference_kmers = kmer_numbers(sequence, kmer)

    def mismatched_rows(shift: int) -> NDArray[np.intp]:
        expected = reference_kmers[positions - first + shift]
        # A reference k-mer that contains N matches anything at shift 0, but is a mismatch at any
        # other shift.
        return np.flatnonzero((expected != table_kmers) & ((expected >= 0) | bool(shift)))

    if not len(wrong := mismatched_rows(0)):
        return 0
    for shift in sorted(range(-kmer, kmer + 1), key=abs):
        if (
            shift
            and len(positions) >= _MIN_KMERS_TO_INFER_SHIFT
            and not len(mismatched_rows(shift))
        ):
            return shift
    position = int(positions[wrong[0]])
    number = int(table_kmers[wrong[0]])
    in_table = "".join("ACGT"[number >> 2 * digit & 3] for digit in reversed(range(kmer)))
    actual = sequence[position - first :][:kmer].decode(errors="replace")
    problem = f"the table has {in_table} at position {position} of {contig}, the reference {actual}"
    raise record_error(codes.REFERENCE_MISMATCH, problem)
