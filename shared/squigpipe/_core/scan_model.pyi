from squigpipe._core.arrays import Floats

def scan_levels(
    data: bytes,
    start: int,
    stop: int,
    kmer: int,
    base: int,
    columns: tuple[int, int, int],
    means: Floats,
    deviations: Floats,
) -> tuple[int, int]:
    """Fill the NaN entries of both tables. Returns where it stopped, and how many lines it took.

    `base` is 4 for k-mers of ACGT, and 5 with M.
    `columns` places the k-mer, the level and the deviation; the last may be -1.
    """
