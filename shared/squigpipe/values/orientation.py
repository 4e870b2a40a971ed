"""The direction rules. Signal order is the one order that every format agrees on.

DNA goes through the pore 5' first and RNA 3' first, while reads are stored 5' first, and
reversed once more on the minus strand.
"""

_COMPLEMENT = bytes.maketrans(b"ACGTUMRWSYKVHDB", b"TGCAAKYWSRMBDHV")


def positions_fall(rna: bool, minus: bool) -> bool:
    """Do positions, and so SEQ and the CIGAR, run against the signal?

    >>> [positions_fall(rna, minus) for rna in (False, True) for minus in (False, True)]
    [False, True, True, False]
    """
    return rna != minus


def is_rna(falling: bool, minus: bool) -> bool:
    """The molecule, from the strand and from whether positions fall as the signal goes on."""
    return falling != minus


def is_minus(falling: bool, rna: bool) -> bool:
    """The strand, from the molecule and from whether positions fall as the signal goes on."""
    return falling != rna


def event_numbers_rise(minus: bool) -> bool:
    """f5c numbers events along the read, so they rise down its table on the plus strand."""
    return not minus


def kmer_shift(offset: int, k: int, minus: bool) -> int:
    """How far left of a base its k-mer starts, with the base `offset` from the k-mer's 5' end.

    With base 6 of a 9-mer at position 100, the k-mer covers 94 to 102, or 98 to 106 on the minus
    strand, whose 5' end is on the right:

    >>> kmer_shift(6, 9, minus=False), kmer_shift(6, 9, minus=True)
    (6, 2)
    """
    return k - 1 - offset if minus else offset


def leftmost_offset(k: int, minus: bool) -> int:
    """The offset of a k-mer's leftmost base, which is what f5c's positions mark."""
    return k - 1 if minus else 0


def complement(sequence: bytes) -> bytes:
    return sequence.translate(_COMPLEMENT)


def as_basecalled(
    stored: bytes, leading_clip: int, read_length: int, minus: bool, padding: bytes
) -> bytes:
    """Per-base values of a SAM record in the read's own order, padded where hard-clipped.

    >>> as_basecalled(b"abc", leading_clip=2, read_length=6, minus=True, padding=b".")
    b'.cba..'
    """
    whole = (padding * leading_clip + stored).ljust(read_length, padding)
    return whole[::-1] if minus else whole
