# cython: boundscheck=False, wraparound=False
"""Converts between ss operations and the array of boundaries that refinement works on."""
from libc.stdint cimport int16_t, int64_t, uint32_t, uint64_t

from .buffers cimport MAX_COORDINATE, MAX_RUN
from .runs cimport DELETION, KIND_SHIFT, MATCH, Runs, add_dwell, as_uint32s


def unpack(
    bytes operations, int64_t first, int64_t max_deleted, int64_t max_inserted,
    int64_t[::1] bounds not None,
):
    cdef Py_ssize_t count, i
    cdef Py_ssize_t filled = 0
    cdef Py_ssize_t room = bounds.shape[0] - 1
    cdef const uint32_t* items = as_uint32s(operations, &count)
    cdef int64_t sample = first
    cdef int64_t start = first  # the first sample of the next position
    cdef int64_t size, _
    cdef list deletions = []
    cdef list insertions = []
    if not 0 <= first <= MAX_COORDINATE:
        raise ValueError("the first sample is out of range")
    if room < 0:
        raise ValueError("no room for the boundaries")
    for i in range(count):
        size = items[i] & MAX_RUN
        if items[i] >> KIND_SHIFT == MATCH:
            if filled == room:
                raise ValueError("no room for the boundaries")
            bounds[filled] = start
            filled += 1
            start = sample = sample + size
        elif items[i] >> KIND_SHIFT != DELETION:
            if size > max_inserted:
                insertions.append((sample, size))
            else:
                sample += size
                start = sample - size // 2
        elif size > max_deleted:
            deletions.append((filled, size))
        elif size > room - filled:
            raise ValueError("no room for the boundaries")
        else:
            for _ in range(size):
                bounds[filled] = start
                filled += 1
    bounds[filled] = sample
    return filled, deletions, insertions


def sum_capped_dwells(const int64_t[::1] bounds not None, uint32_t cap):
    cdef uint64_t total = 0
    cdef Py_ssize_t j
    for j in range(1, bounds.shape[0]):
        total += min(<uint64_t>bounds[j] - <uint64_t>bounds[j - 1], cap)
    return total


def extend(
    const int64_t[::1] bounds not None, Py_ssize_t start, int64_t dwell, int64_t lowest,
    int64_t highest, int64_t[::1] out not None,
):
    cdef Py_ssize_t j, number
    cdef Py_ssize_t last = bounds.shape[0] - 1
    if last < 0 or not (0 <= dwell <= MAX_RUN and -MAX_RUN <= start <= MAX_RUN - out.shape[0]):
        raise ValueError("too few boundaries, or the start or dwell is out of range")
    if not 0 <= bounds[0] <= bounds[last] <= MAX_COORDINATE:
        raise ValueError("boundaries out of range")
    for j in range(out.shape[0]):
        number = start + j
        if number < 0:
            out[j] = max(bounds[0] + number * dwell, lowest)
        elif number > last:
            out[j] = min(bounds[last] + (number - last) * dwell, highest)
        else:
            out[j] = bounds[number]


def enforce_min_dwell(int64_t[::1] bounds not None, int64_t min_distance):
    cdef Py_ssize_t j
    cdef Py_ssize_t last = bounds.shape[0] - 1
    cdef int64_t edge
    if last < 1 or not 0 <= bounds[0] <= bounds[last] <= MAX_COORDINATE:
        raise ValueError("boundaries out of range")
    if not 0 < min_distance <= (bounds[last] - bounds[0]) // last:
        raise ValueError("too few samples for the boundaries")
    edge = bounds[last]
    for j in range(last - 1, 0, -1):
        edge = bounds[j] = min(bounds[j], edge - min_distance) if bounds[j] > 0 else 0
    edge = bounds[0]
    for j in range(1, last):
        edge = bounds[j] = max(bounds[j], edge + min_distance)


def downsample(
    const int16_t[::1] raw not None, const int64_t[::1] bounds not None, int64_t stride,
    int16_t[::1] kept_raw not None, int64_t[::1] kept_bounds not None,
):
    cdef Py_ssize_t j
    cdef Py_ssize_t last = bounds.shape[0] - 1
    if last < 0 or not 0 <= bounds[0] <= bounds[last] <= raw.shape[0]:
        raise ValueError("boundaries out of range")
    cdef int64_t first = bounds[0]
    if stride < 1 or kept_raw.shape[0] != (bounds[last] - first) // stride:
        raise ValueError("there must be room for one sample in each stride")
    if kept_bounds.shape[0] != bounds.shape[0]:
        raise ValueError("the boundaries differ in number")
    for j in range(kept_raw.shape[0]):
        kept_raw[j] = raw[first + j * stride + stride // 2]
    for j in range(last + 1):
        if not first <= bounds[j] <= bounds[last]:
            raise ValueError("boundaries out of range")
        kept_bounds[j] = (bounds[j] - first) // stride


def pack(const int64_t[::1] bounds not None, list gaps not None):
    cdef Runs runs = Runs.__new__(Runs)
    cdef Py_ssize_t j, stop
    cdef Py_ssize_t done = 0
    cdef Py_ssize_t last = bounds.shape[0] - 1
    cdef int64_t positions, samples
    if last < 0 or bounds[0] < 0:
        raise ValueError("boundaries out of range")
    runs.reserve(last + 2 * len(gaps))
    for stop, positions, samples in (*gaps, (last, 0, 0)):
        if not done <= stop <= last:
            raise ValueError("gaps must be in order, between the boundaries")
        for j in range(done, stop):
            if bounds[j + 1] <= bounds[j]:
                raise ValueError("boundaries must rise")
            add_dwell(runs, bounds[j + 1] - bounds[j])
        runs.add_gap(positions, samples)
        done = stop
    return runs
