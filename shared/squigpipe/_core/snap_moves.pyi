def snap_moves(wanted: bytes, stride: int, length: int) -> tuple[bytes, int, int, int]:
    """Round base boundaries to a grid of `stride` samples, and return them as a move table.

    `wanted` is an int64 array of each base's start (-1 without signal) and then the end of the last
    base. `length` is the number of samples in the signal.

    Return the moves (each 0 or 1), the samples at which they start and end, and the largest shift
    of a boundary.
    """
