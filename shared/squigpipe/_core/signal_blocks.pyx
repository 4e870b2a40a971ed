# cython: boundscheck=False, wraparound=False
"""Reduces a signal to the means of short blocks of samples, and shortens its flat stretches."""
from libc.stdint cimport int16_t, int32_t, int64_t

from .buffers cimport MAX_RUN
from .runs cimport Runs, add_dwell

cdef enum:
    MAX_BLOCK_SIZE = 1 << 10  # this keeps a block's sum within 32 bits
    FRACTION_BITS = 30
    MAX_RADIUS = 64

cdef int64_t MAX_BLOCKS = 1LL << 40


def fill_block_means(const int16_t[::1] raw not None, int size, int16_t[::1] out not None):
    cdef Py_ssize_t block
    cdef int i
    cdef int32_t total
    cdef const int16_t* samples = &raw[0]
    if not (0 < size <= MAX_BLOCK_SIZE and out.shape[0] == raw.shape[0] // size):
        raise ValueError("there must be a mean for each whole block")
    # Multiplying by this is much faster than dividing by the size.
    cdef int64_t inverse = (1LL << FRACTION_BITS) // size
    with nogil:
        for block in range(out.shape[0]):
            total = 0
            for i in range(size):
                total += samples[i]
            samples += size
            out[block] = (total * inverse + (1LL << FRACTION_BITS - 1)) >> FRACTION_BITS


def shorten_flat_stretches(
    const int16_t[::1] means not None,
    int32_t tolerance,
    int64_t max_length,
    int16_t[::1] kept_means not None,
    int64_t[::1] kept_indices not None,
):
    cdef Py_ssize_t block
    cdef Py_ssize_t kept = 0
    cdef int64_t length = 0
    cdef int64_t total = 0
    cdef int64_t distance, goes_on
    if not means.shape[0] == kept_means.shape[0] == kept_indices.shape[0] <= MAX_BLOCKS:
        raise ValueError("the arrays differ in length")
    if not (0 <= tolerance <= 1 << 16 and max_length > 0):
        raise ValueError("the tolerance or the length is out of range")
    with nogil:
        for block in range(means.shape[0]):
            # This is the distance from the stretch's mean, times its length. Masks replace
            # branches here, which the processor could not predict.
            distance = means[block] * length - total
            goes_on = -<int64_t>(max(distance, -distance) <= tolerance * length)
            total = (total & goes_on) + means[block]
            length = (length & goes_on) + 1
            kept_means[kept] = means[block]
            kept_indices[kept] = block
            kept += length <= max_length
    return kept


def add_smoothed_positions(
    Runs runs not None,
    const int64_t[::1] bounds not None,
    Py_ssize_t radius,
    const int64_t[::1] kept_indices not None,
    int size,
    int64_t max_dwell,
    int64_t stall_dwell,
):
    cdef Py_ssize_t count = bounds.shape[0]
    cdef Py_ssize_t last_block = kept_indices.shape[0] - 1
    cdef Py_ssize_t j, reach, block
    cdef Py_ssize_t low = 0  # `total` is the sum of the boundaries from `low` up to `high`
    cdef Py_ssize_t high = 0
    cdef int64_t total = 0
    cdef int64_t start = 0
    cdef int64_t end
    cdef double mean
    if not (0 <= radius <= MAX_RADIUS and 0 < size <= MAX_BLOCK_SIZE and last_block >= 0):
        raise ValueError("there are no blocks, or the radius or size is out of range")
    if not 0 < stall_dwell <= max_dwell <= MAX_RUN:
        raise ValueError("a dwell is out of range")
    for j in range(count):
        if not (bounds[j - 1] if j else 0) <= bounds[j] <= last_block + 1:
            raise ValueError("the boundaries must rise, and lie within the blocks")
    runs.reserve(count)
    for j in range(count):
        reach = min(radius, j, count - 1 - j)
        while high <= j + reach:
            total += bounds[high]
            high += 1
        while low < j - reach:
            total -= bounds[low]
            low += 1
        mean = <double>total / (high - low)
        block = min(<Py_ssize_t>mean, last_block)
        if not 0 <= kept_indices[block] <= MAX_BLOCKS:
            raise ValueError("a block's index is out of range")
        end = kept_indices[block] * size + <int64_t>((mean - block) * size)
        if j and end - start > max_dwell:
            runs.add_position(stall_dwell)
            runs.add_gap(0, end - start - stall_dwell)
        elif j and end > start:
            add_dwell(runs, end - start)
        elif j:
            runs.add_position(0)
        start = max(start, end)
    return start
