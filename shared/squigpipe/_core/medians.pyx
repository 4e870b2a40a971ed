# cython: boundscheck=False, wraparound=False
"""Median and MAD of raw samples or of levels. On one read, NumPy takes several times as long."""
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int16_t, int64_t, uint64_t

from .means cimport check_rows

ctypedef fused number:
    int16_t
    double

# A long array is first narrowed down with a subsample of its values. The subsample's values at
# these two ranks enclose the array's median 49 times in 50.
cdef enum:
    SUBSAMPLE_SIZE = 128
    LOW_RANK = 51
    HIGH_RANK = 77


cdef struct Pair:
    double low, high


cdef Pair select(double* lower, double* higher, Py_ssize_t count, Py_ssize_t rank) noexcept:
    """Return the value of this rank as `high`, and that of the rank before, if any, as `low`.

    This is quickselect, partitioning without branches. The values start in `lower`, and `higher` is
    scratch space of the same size.
    """
    cdef const double* values = lower
    cdef Py_ssize_t lows, highs, i
    cdef double pivot, value, a, b
    cdef double before = 0  # the largest value that was dropped as too low
    cdef uint64_t random_state = 1
    while True:
        random_state = random_state * 6364136223846793005ULL + 1
        i = (random_state >> 24) % count
        a = values[i]
        b = values[i // 2]
        value = values[(i + count) // 2]
        pivot = max(min(a, b), min(max(a, b), value))  # the median of the three
        lows = highs = 0
        for i in range(count):
            lower[lows] = higher[highs] = value = values[i]
            lows += value < pivot
            highs += value > pivot
        if rank < lows:
            values = lower
            count = lows
        elif rank >= count - highs:
            values = higher
            rank -= count - highs
            count = highs
            before = pivot
        else:
            break
    if rank > lows:
        return Pair(pivot, pivot)
    for i in range(lows):
        before = max(before, lower[i]) if i else lower[0]
    return Pair(before, pivot)


cdef double median_of(
    const number* values, Py_ssize_t count, double centre, double* scratch
) noexcept:
    """Return the median distance from `centre`, or the values' own median if `centre` is NaN."""
    cdef Py_ssize_t rank = count // 2
    cdef Py_ssize_t below, kept, side, i
    # Only values within these limits are searched. If the median is not among them, a second
    # pass searches all the values.
    cdef double[2] limits = [-INFINITY, INFINITY]
    cdef bint has_no_centre = centre != centre
    cdef double value
    for side in range(2 if count > 4 * SUBSAMPLE_SIZE else 0):
        for i in range(SUBSAMPLE_SIZE):
            value = values[i * count // SUBSAMPLE_SIZE]
            scratch[i] = value if has_no_centre else fabs(value - centre)
        limits[side] = select(
            scratch, scratch + count, SUBSAMPLE_SIZE, HIGH_RANK if side else LOW_RANK
        ).high
    for _ in range(2):
        below = kept = 0
        for i in range(count):
            scratch[kept] = value = values[i] if has_no_centre else fabs(values[i] - centre)
            below += value < limits[0]
            kept += (value >= limits[0]) & (value <= limits[1])
        if kept == count or below < rank < below + kept:
            break
        limits = [-INFINITY, INFINITY]
    else:
        return NAN  # even the pass with no limits left a value out, so that value is NaN
    cdef Pair middle = select(scratch, scratch + count, kept, rank - below)
    return middle.high if count % 2 else (middle.low + middle.high) / 2


cdef (double, double) median_and_mad(const number* values, Py_ssize_t count) except *:
    cdef double* scratch = <double*>PyMem_Malloc(2 * count * sizeof(double))
    if scratch == NULL:
        raise MemoryError()
    cdef double median = median_of(values, count, NAN, scratch)
    cdef double mad = median_of(values, count, median, scratch)
    PyMem_Free(scratch)
    return median, mad


def median_and_mad_of_values(const number[::1] values not None):
    if not values.shape[0]:
        raise ValueError("too few values")
    return median_and_mad(&values[0], values.shape[0])


def median_and_mad_of_rows(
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
            median, mad = median_and_mad(&signal[starts[row]], ends[row] - starts[row])
        medians[row] = (median + offset) * scale
        mads[row] = mad * fabs(scale)
