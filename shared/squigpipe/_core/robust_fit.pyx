"""Medians of a read's levels, and a fit to expected levels that outliers cannot sway."""
cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from .buffers cimport MAX_RECORD

cdef enum:
    SAMPLE = 128  # values, whose middle ones enclose the median of all but one time in fifty
    MARGIN = 13


cdef struct Pair:
    double low, high


cdef Pair select(double* lower, double* higher, Py_ssize_t count, Py_ssize_t rank) noexcept:
    """The value of this rank as `high`, and the one before it, if there is one, as `low`.

    Quickselect, with no branch on the values. They start in `lower`, and `higher` is as large.
    """
    cdef const double* values = lower
    cdef Py_ssize_t lows, highs, i
    cdef double pivot, value, a, b, before = 0  # the largest value that was dropped as too low
    cdef uint64_t chance = 1
    while True:
        chance = chance * 6364136223846793005ULL + 1
        i = (chance >> 24) % count
        a, b, value = values[i], values[i // 2], values[(i + count) // 2]
        pivot = max(min(a, b), min(max(a, b), value))
        lows = highs = 0
        for i in range(count):
            lower[lows] = higher[highs] = value = values[i]
            lows += value < pivot
            highs += value > pivot
        if rank < lows:
            values, count = lower, lows
        elif rank >= count - highs:
            values, rank, count, before = higher, rank - (count - highs), highs, pivot
        else:
            break
    if rank > lows:
        return Pair(pivot, pivot)
    for i in range(lows):
        before = max(before, lower[i]) if i else lower[0]
    return Pair(before, pivot)


cdef double sampled(const double* values, Py_ssize_t count, Py_ssize_t rank) noexcept:
    """The value of this rank in an even sample."""
    cdef double[SAMPLE] sample, spare
    cdef Py_ssize_t i
    for i in range(SAMPLE):
        sample[i] = values[i * count // SAMPLE]
    return select(sample, spare, SAMPLE, rank).high


cdef double median_of(const double* values, Py_ssize_t count, double* room) noexcept:
    """`room` is for twice as many. One pass first drops the values that are clearly too far."""
    cdef Py_ssize_t rank = count // 2, below = 0, kept = 0, i
    cdef double least, most, value
    if count > 4 * SAMPLE:
        least = sampled(values, count, SAMPLE // 2 - MARGIN)
        most = sampled(values, count, SAMPLE // 2 + MARGIN)
        for i in range(count):
            room[kept] = value = values[i]
            below += value < least
            kept += (value >= least) & (value <= most)
    if not below < rank < below + kept:
        memcpy(room, values, count * sizeof(double))
        below, kept = 0, count
    cdef Pair middle = select(room, room + count, kept, rank - below)
    return middle.high if count % 2 else (middle.low + middle.high) / 2


cdef double* new_room(Py_ssize_t count) except NULL:
    """For the values, and for what `median_of` needs."""
    if not 0 < count <= MAX_RECORD:
        raise ValueError("too few or too many values")
    cdef double* room = <double*>PyMem_Malloc(3 * count * sizeof(double))
    if room == NULL:
        raise MemoryError()
    return room


cdef double to_distances(double* values, Py_ssize_t count) noexcept:
    """Turn the values of a `new_room` into distances from their median, and return theirs."""
    cdef double centre = median_of(values, count, values + count)
    cdef Py_ssize_t i
    for i in range(count):
        values[i] = fabs(values[i] - centre)
    return median_of(values, count, values + count)


@cython.boundscheck(False)
@cython.wraparound(False)
def median(const double[:] values not None, bint of_distances=False):
    cdef Py_ssize_t count = values.shape[0], i
    cdef double* room = new_room(count)
    for i in range(count):
        room[i] = values[i]
    found = to_distances(room, count) if of_distances else median_of(room, count, room + count)
    PyMem_Free(room)
    return found


cdef struct Moments:
    double origin, total, squares  # sums about the first value, so equal values give exactly 0


cdef inline void add_value(Moments* moments, double value) noexcept:
    moments.total += value - moments.origin
    moments.squares += (value - moments.origin) * (value - moments.origin)


cdef tuple mean_and_sd(const Moments* moments, Py_ssize_t count):
    cdef double mean = moments.total / count
    return moments.origin + mean, sqrt(max(moments.squares / count - mean * mean, 0))


@cython.boundscheck(False)
@cython.wraparound(False)
def inlier_moments(
    const double[:] levels not None, const double[:] expected not None, double shift, double scale,
    double deviations, double mad_to_sd,
):
    cdef Py_ssize_t count = levels.shape[0], kept = 0, i
    cdef Moments ours = Moments(0, 0, 0), theirs = ours
    if expected.shape[0] != count:
        raise ValueError("the arrays differ in length")
    cdef double* distances = new_room(count)
    for i in range(count):
        distances[i] = levels[i] - scale * expected[i] - shift
    cdef double reach = deviations * (to_distances(distances, count) * mad_to_sd)
    for i in range(count):
        if distances[i] <= reach:
            if not kept:
                ours.origin, theirs.origin = levels[i], expected[i]
            add_value(&ours, levels[i])
            add_value(&theirs, expected[i])
            kept += 1
    PyMem_Free(distances)
    return mean_and_sd(&ours, max(kept, 1)), mean_and_sd(&theirs, max(kept, 1))
