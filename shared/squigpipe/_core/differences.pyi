INSERTIONS: int  # the bit that marks a base after an insertion

def differences(sequence: bytes, cigar: bytes, reference: bytes) -> tuple[bytes, int, int]:
    """A mark for each position of `reference`; how many letters were compared; how many differ.

    A mark has the bit 1 for a mismatch, 2 for a deleted base, and 4 for a base that follows an
    insertion. `cigar` is packed as in BAM.
    """

def marked_positions(marks: bytes, first: int, bits: int = ...) -> str:
    """The positions with a mark, each as its distance from the one before and a comma.

    `marks` starts at the position `first`, and the first distance is from 0.
    Only marks with one of `bits` count; by default those of mismatches and deletions.
    """
