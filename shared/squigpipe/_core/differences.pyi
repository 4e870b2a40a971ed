INSERTIONS: int  # the bit that `differences` sets at a reference position after an insertion

def differences(sequence: bytes, cigar: bytes, reference: bytes) -> tuple[bytes, int, int]:
    """Compare a read with the reference. Return the marks, the bases compared and the mismatches.

    There is one mark, a byte, for each position of `reference`. It has the bit 1 for a mismatch, 2
    for a deleted base, and 4 for a base that follows an insertion. `cigar` is packed as in BAM.
    """

def marked_positions(marks: bytes, first: int, bits: int = ...) -> str:
    """Return the positions where a read differs, each as its distance from the last and a comma.

    `marks` comes from `differences`, and has a byte of flags for each reference position from
    `first` on. The first distance is from position 0. Only bytes with one of `bits` count; the
    default selects mismatches and deletions.
    """
