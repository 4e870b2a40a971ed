"""How molecule and strand decide the direction of positions relative to the signal.

Every format agrees on the order of the signal. DNA goes through the pore 5' end first and RNA 3'
end first. Reads are stored 5' end first, and SAM reverses them on the minus strand.
"""

_COMPLEMENT = bytes.maketrans(b"ACGTUMRWSYKVHDB", b"TGCAAKYWSRMBDHV")


def positions_fall(rna: bool, minus: bool) -> bool:
    """True if positions decrease as the signal goes on, so SEQ and CIGAR run against it.

    >>> [positions_fall(rna, minus) for rna in (False, True) for minus in (False, True)]
    [False, True, True, False]
    """
    return rna != minus


def is_rna(falling: bool, minus: bool) -> bool:
    """True if the read is RNA, given its strand and whether positions fall along the signal."""
    return falling != minus


def is_minus(falling: bool, rna: bool) -> bool:
    """True for the minus strand, given the molecule and whether positions fall along the signal."""
    return falling != rna


def event_index_rises_by_row(minus: bool) -> bool:
    """True if `event_index` increases from one row of a read's eventalign table to the next.

    Rows are in reference order, but f5c numbers the events along the read.
    """
    return not minus


def distance_from_kmer_start(offset: int, k: int, minus: bool) -> int:
    """Return how far left of a base its k-mer starts. The base is `offset` from the 5' end.

    With base 6 of a 9-mer at position 100, the k-mer covers 94 to 102, or 98 to 106 on the minus
    strand, whose 5' end is on the right:

    >>> distance_from_kmer_start(6, 9, minus=False), distance_from_kmer_start(6, 9, minus=True)
    (6, 2)
    """
    return k - 1 - offset if minus else offset


def leftmost_base_index(k: int, minus: bool) -> int:
    """Return the index, from the 5' end, of the k-mer's base that is leftmost on the reference.

    f5c gives the position of this base as the position of the k-mer.
    """
    return k - 1 if minus else 0


def complement(sequence: bytes) -> bytes:
    """Return the complement of a sequence of upper-case IUPAC codes, without reversing it."""
    return sequence.translate(_COMPLEMENT)


def in_basecalled_order(
    stored: bytes, leading_clip: int, read_length: int, minus: bool, padding: bytes
) -> bytes:
    """Return a SAM record's per-base values in basecalled order, padding hard-clipped bases.

    >>> in_basecalled_order(b"abc", leading_clip=2, read_length=6, minus=True, padding=b".")
    b'.cba..'
    """
    whole = (padding * leading_clip + stored).ljust(read_length, padding)
    return whole[::-1] if minus else whole
