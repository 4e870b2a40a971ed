"""Fitting base starts to a grid, one block or more each, with the least possible largest shift.

`wanted` holds a start for each base in signal order, -1 for a base without signal, and then
the end of the last base. Samples count from the start of the read's own signal.
"""
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from .buffers cimport MAX_COORDINATE, MAX_RECORD, begin, blank

from squigpipe._core import kernel_errors


cdef struct Grid:
    const int64_t* wanted
    Py_ssize_t bases
    int64_t stride
    int64_t length  # of the signal, which no block may pass
    int64_t phase  # the sample at which block 0 starts
    int64_t shift  # how far a boundary may move


cdef inline int64_t floor_divide(int64_t value, int64_t divisor) noexcept:
    return value // divisor - (value % divisor < 0)


cdef inline int64_t earliest(const Grid* grid, Py_ssize_t base) noexcept:
    # The last base takes a remainder after its blocks, so the end is never pushed back.
    if grid.wanted[base] < 0 or base == grid.bases:
        return 0
    return max(0, -floor_divide(grid.phase + grid.shift - grid.wanted[base], grid.stride))


cdef inline int64_t latest(const Grid* grid, Py_ssize_t base) noexcept:
    cdef int64_t sample = grid.length
    if grid.wanted[base] >= 0:
        sample = min(sample, grid.wanted[base] + grid.shift)
    return floor_divide(sample - grid.phase, grid.stride)


cdef bint fits(const Grid* grid) noexcept:
    cdef int64_t block = -1
    cdef Py_ssize_t base
    for base in range(grid.bases + 1):
        block = max(block + 1, earliest(grid, base))
        if block > latest(grid, base):
            return False
    return True


cdef void choose_grid(Grid* grid, int64_t first_phase) noexcept:
    """Find the phase that allows the least shift; a tie keeps the first boundary in place."""
    cdef int64_t step, low, high, best_phase = -1, best_shift = grid.length + 1
    for step in range(grid.stride):
        grid.phase = (first_phase + step) % grid.stride
        grid.shift = best_shift - 1
        if best_shift == 0 or not fits(grid):
            continue
        low, high = 0, grid.shift
        while low < high:
            grid.shift = (low + high) // 2
            if fits(grid):
                high = grid.shift
            else:
                low = grid.shift + 1
        best_phase, best_shift = grid.phase, low
    grid.phase, grid.shift = best_phase, best_shift


def snap_moves(bytes wanted, int64_t stride, int64_t length):
    cdef Grid grid
    grid.wanted, grid.bases = <const int64_t*>begin(wanted), len(wanted) // 8 - 1
    grid.stride, grid.length = stride, length
    cdef Py_ssize_t base, bases = grid.bases
    if bases < 1 or not 0 < stride <= 127 or not 0 <= length <= MAX_COORDINATE:
        raise ValueError("nothing to snap, or stride or length out of range")
    cdef int64_t first = -1
    for base in range(bases, -1, -1):
        if grid.wanted[base] > length or (base == bases and grid.wanted[base] < 0):
            raise ValueError("a boundary lies outside the signal")
        if grid.wanted[base] >= 0:
            first = grid.wanted[base]
    choose_grid(&grid, first % stride)
    if grid.phase < 0:
        raise kernel_errors.snap_no_room(bases, stride, length)

    # Backwards: how late each base may start, and where it would like to.
    cdef bytes storage = blank(16 * (bases + 1))
    cdef int64_t* ceiling = <int64_t*>begin(storage)
    cdef int64_t* blocks = ceiling + bases + 1
    ceiling[bases] = latest(&grid, bases)
    blocks[bases] = floor_divide(grid.wanted[bases] - grid.phase, stride)
    for base in range(bases - 1, -1, -1):
        ceiling[base] = min(ceiling[base + 1] - 1, latest(&grid, base))
        blocks[base] = blocks[base + 1] - 1
        if grid.wanted[base] >= 0:
            blocks[base] = floor_divide(grid.wanted[base] - grid.phase + stride // 2, stride)
    cdef int64_t previous = -1
    for base in range(bases + 1):
        previous = min(max(blocks[base], previous + 1, earliest(&grid, base)), ceiling[base])
        blocks[base] = previous

    if blocks[bases] - blocks[0] > MAX_RECORD:
        raise kernel_errors.record_limit()
    cdef bytes moves = blank(blocks[bases] - blocks[0])
    cdef uint8_t* out = <uint8_t*>begin(moves)
    memset(out, 0, len(moves))
    for base in range(bases):
        out[blocks[base] - blocks[0]] = 1
    cdef int64_t end = max(grid.wanted[bases], grid.phase + blocks[bases] * stride)
    return moves, grid.phase + blocks[0] * stride, end, grid.shift
