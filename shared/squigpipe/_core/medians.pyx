# cython: boundscheck=False, wraparound=False
"""Medians, of raw samples or of levels. On one read NumPy takes several times as long."""
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int16_t, int64_t, uint64_t

from .means cimport check_rows

ctypedef fused number:
    int16_t
    double

cdef enum:
    SAMPLE = 128  # values, of which these ranks enclose the median all but one time in fifty
    LOW_RANK = 51
    HIGH_RANK = 77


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


cdef double median_of(const number* values, Py_ssize_t count, double centre, double* room) noexcept:
    """Of the values, or of their distances from `centre` unless that is NaN."""
    cdef Py_ssize_t rank = count // 2, below, kept, side, i
    cdef double[2] limits = [-INFINITY, INFINITY]  # a sample shows which values are too far out
    cdef bint is_plain = centre != centre
    cdef double value
    for side in range(2 if count > 4 * SAMPLE else 0):
        for i in range(SAMPLE):
            value = values[i * count // SAMPLE]
            room[i] = value if is_plain else fabs(value - centre)
        limits[side] = select(room, room + count, SAMPLE, HIGH_RANK if side else LOW_RANK).high
    for _ in range(2):
        below = kept = 0
        for i in range(count):
            room[kept] = value = values[i] if is_plain else fabs(values[i] - centre)
            below += value < limits[0]
            kept += (value >= limits[0]) & (value <= limits[1])
        if kept == count or below < rank < below + kept:
            break
        limits = [-INFINITY, INFINITY]
    else:
        return NAN  # only NaN is outside those limits
    cdef Pair middle = select(room, room + count, kept, rank - below)
    return middle.high if count % 2 else (middle.low + middle.high) / 2


cdef (double, double) both_of(const number* values, Py_ssize_t count) except *:
    cdef double* room = <double*>PyMem_Malloc(2 * count * sizeof(double))
    if room == NULL:
        raise MemoryError()
    cdef double median = median_of(values, count, NAN, room)
    cdef double mad = median_of(values, count, median, room)
    PyMem_Free(room)
    return median, mad


def of_values(const number[::1] values not None):
    if not values.shape[0]:
        raise ValueError("too few values")
    return both_of(&values[0], values.shape[0])


def of_rows(
    const int16_t[::1] signal not None, const int64_t[::1] starts not None,
    const int64_t[::1] ends not None, double offset, double scale,
    double[::1] medians not None, double[::1] mads not None,
):
    cdef Py_ssize_t row
    cdef double median, mad
    check_rows(signal.shape[0], starts, ends, medians, mads)
    for row in range(starts.shape[0]):
        median = mad = NAN
        if starts[row] >= 0:
            median, mad = both_of(&signal[starts[row]], ends[row] - starts[row])
        medians[row], mads[row] = (median + offset) * scale, mad * fabs(scale)
