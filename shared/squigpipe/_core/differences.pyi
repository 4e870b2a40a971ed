# The bits that `differences` sets at a reference position.
MISMATCHES: int
DELETIONS: int
INSERTIONS: int  # the position follows an insertion

def differences(sequence: bytes, cigar: bytes, reference: bytes) -> tuple[bytes, int, int]:
    """Compare a read with the reference. Return the marks, the bases compared and the mismatches.

    There is one mark, a byte, for each position of `reference`. It has the bit 1 for a mismatch, 2
    for a deleted base, and 4 for a base that follows an insertion. `cigar` is packed as in BAM.
    """

def exons(cigar: bytes, position: int, longest_gap: int) -> list[tuple[int, int]]:
    """Return the reference ranges from `position` on, split at gaps of over `longest_gap` bases."""

def marked_positions_as_deltas(marks: bytes, first: int, bits: int = ...) -> str:
    """Return the positions where a read differs from the reference, as text such as "100,3,12,".

    Each number is the distance from the previous position, and the first is the distance from
    position 0. `marks` comes from `differences`. It has a byte of flags for each reference position
    from `first` on. A position is listed if its byte has any of `bits`. The default selects
    mismatches and deletions.
    """
