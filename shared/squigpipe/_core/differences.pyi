def differences(letters: bytes, cigar: bytes, reference: bytes) -> tuple[bytes, int, int]:
    """A mark for each position of `reference`; how many letters were compared; how many differ.

    The mark is 1 for a mismatch, 2 for a deleted base, and else 0. `cigar` is packed as in BAM.
    """

def marked_positions(marks: bytes, first: int) -> str:
    """The positions with a mark, each as its distance from the one before and a comma.

    `marks` starts at the position `first`, and the first distance is from 0.
    """
