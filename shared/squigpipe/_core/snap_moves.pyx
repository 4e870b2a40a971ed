"""Rounds base starts to the blocks of a move table, keeping the largest shift to a minimum.

Every base gets at least one block. `wanted` holds a start for each base in signal order, -1 for a
base without signal, and then the end of the last base. Samples count from the start of the read's
own signal.
"""
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from .buffers cimport MAX_COORDINATE, MAX_RECORD, begin, new_bytes

from squigpipe._core import kernel_errors


cdef struct Grid:
    const int64_t* wanted
    Py_ssize_t bases
    int64_t stride
    int64_t length  # samples in the signal; no block may extend past its end
    int64_t phase  # the sample at which the move table's first block starts
    int64_t max_shift  # the number of samples by which a boundary may move


cdef inline int64_t floor_divide(int64_t value, int64_t divisor) noexcept:
    """Divide and round down, as Python does. In these modules `//` rounds toward zero, as in C."""
    return value // divisor - (value % divisor < 0)


cdef inline int64_t earliest_block(const Grid* grid, Py_ssize_t base) noexcept:
    """Return the earliest block in which a base may start without moving too far."""
    # The end of the last base has no lower limit, since that base also takes any samples that
    # are left after its last block.
    if grid.wanted[base] < 0 or base == grid.bases:
        return 0
    return max(0, -floor_divide(grid.phase + grid.max_shift - grid.wanted[base], grid.stride))


cdef inline int64_t latest_block(const Grid* grid, Py_ssize_t base) noexcept:
    """Return the latest block in which a base may start without moving too far."""
    cdef int64_t sample = grid.length
    if grid.wanted[base] >= 0:
        sample = min(sample, grid.wanted[base] + grid.max_shift)
    return floor_divide(sample - grid.phase, grid.stride)


cdef bint all_bases_fit(const Grid* grid) noexcept:
    """True if every base can have a block of its own, with no boundary moved too far."""
    cdef int64_t block = -1
    cdef Py_ssize_t base
    for base in range(grid.bases + 1):
        block = max(block + 1, earliest_block(grid, base))
        if block > latest_block(grid, base):
            return False
    return True


cdef void choose_grid(Grid* grid, int64_t first_phase) noexcept:
    """Set `grid.phase` to the value that shifts the boundaries least, or to -1 if none fits.

    The phase is the sample at which the grid of blocks starts, and is less than the stride.
    `first_phase` wins a tie, so that the first boundary does not move.
    """
    cdef int64_t step, low, high
    cdef int64_t best_phase = -1
    cdef int64_t best_shift = grid.length + 1
    for step in range(grid.stride):
        grid.phase = (first_phase + step) % grid.stride
        grid.max_shift = best_shift - 1
        if best_shift == 0 or not all_bases_fit(grid):
            continue
        low, high = 0, grid.max_shift
        while low < high:
            grid.max_shift = (low + high) // 2
            if all_bases_fit(grid):
                high = grid.max_shift
            else:
                low = grid.max_shift + 1
        best_phase = grid.phase
        best_shift = low
    grid.phase = best_phase
    grid.max_shift = best_shift


def snap_moves(bytes wanted, int64_t stride, int64_t length):
    cdef Grid grid
    grid.wanted = <const int64_t*>begin(wanted)
    grid.bases = len(wanted) // 8 - 1
    grid.stride = stride
    grid.length = length
    cdef Py_ssize_t base
    cdef Py_ssize_t bases = grid.bases
    if bases < 1 or not 0 < stride <= 127 or not 0 <= length <= MAX_COORDINATE:
        raise ValueError("nothing to snap, or stride or length out of range")
    cdef int64_t first_boundary = -1
    for base in range(bases, -1, -1):
        if grid.wanted[base] > length or (base == bases and grid.wanted[base] < 0):
            raise ValueError("a boundary lies outside the signal")
        if grid.wanted[base] >= 0:
            first_boundary = grid.wanted[base]
    choose_grid(&grid, first_boundary % stride)
    if grid.phase < 0:
        raise kernel_errors.snap_no_room(bases, stride, length)

    # From the last base to the first, find the latest allowed block and the nearest block.
    cdef bytes storage = new_bytes(16 * (bases + 1))
    cdef int64_t* max_blocks = <int64_t*>begin(storage)
    cdef int64_t* blocks = max_blocks + bases + 1
    max_blocks[bases] = latest_block(&grid, bases)
    blocks[bases] = floor_divide(grid.wanted[bases] - grid.phase, stride)
    for base in range(bases - 1, -1, -1):
        max_blocks[base] = min(max_blocks[base + 1] - 1, latest_block(&grid, base))
        blocks[base] = blocks[base + 1] - 1
        if grid.wanted[base] >= 0:
            blocks[base] = floor_divide(grid.wanted[base] - grid.phase + stride // 2, stride)
    # From the first base to the last, clamp the nearest block to the allowed range.
    cdef int64_t previous = -1
    cdef int64_t min_block
    for base in range(bases + 1):
        min_block = max(previous + 1, earliest_block(&grid, base))
        previous = min(max(blocks[base], min_block), max_blocks[base])
        blocks[base] = previous

    if blocks[bases] - blocks[0] > MAX_RECORD:
        raise kernel_errors.record_limit()
    cdef bytes moves = new_bytes(blocks[bases] - blocks[0])
    cdef uint8_t* out = <uint8_t*>begin(moves)
    memset(out, 0, len(moves))
    for base in range(bases):
        out[blocks[base] - blocks[0]] = 1
    cdef int64_t end = max(grid.wanted[bases], grid.phase + blocks[bases] * stride)
    return moves, grid.phase + blocks[0] * stride, end, grid.max_shift
