from squigpipe._core.arrays import Floats

def scan_model_lines(
    data: bytes,
    start: int,
    stop: int,
    kmer: int,
    base: int,
    columns: tuple[int, int, int],
    means: Floats,
    deviations: Floats,
) -> tuple[int, int]:
    """Read pore model lines into `means` and `deviations`, until a line needs Python's parser.

    Return the offset of the first unread line, and the number of lines read. Both tables are
    indexed by k-mer, and a k-mer is stored only while its mean is still NaN.

    `kmer` is the k-mer length. `base` is the size of the alphabet: 4 for ACGT, or 5 with M.
    `columns` has the column indices of the k-mer, its mean and its standard deviation; the last is
    -1 if the file has no such column.
    """
