INSERTIONS: int  # the bit in a mark of `differences` that is set for a base after an insertion

def differences(sequence: bytes, cigar: bytes, reference: bytes) -> tuple[bytes, int, int]:
    """Compare a read with the reference. Return the marks, the bases compared and the mismatches.

    There is one mark, a byte, for each position of `reference`. It has the bit 1 for a mismatch, 2
    for a deleted base, and 4 for a base that follows an insertion. `cigar` is packed as in BAM.
    """

def marked_positions(marks: bytes, first: int, bits: int = ...) -> str:
    """Return the marked positions as text: the distance from the previous one, then a comma.

    `marks` starts at the reference position `first`, and the first distance is from position 0.
    Only marks with one of `bits` count; the default selects mismatches and deletions.
    """
