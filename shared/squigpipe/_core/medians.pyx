"""Medians: of levels, and of raw samples between boundaries, where a negative start gives NaN."""
cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Malloc
from libc.math cimport NAN, fabs
from libc.stdint cimport int16_t, int32_t, int64_t, uint64_t

from .buffers cimport MAX_RECORD
from .means cimport check_rows

cdef enum:
    SORT_LIMIT = 200  # above this many samples, counting values beats sorting them


cdef int32_t twice_sorted_median(int32_t* values, Py_ssize_t count) noexcept:
    cdef Py_ssize_t i, j
    cdef int32_t value
    for i in range(1, count):
        value, j = values[i], i
        while j and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return values[(count - 1) // 2] + values[count // 2]


cdef int64_t twice_median(int32_t* values, Py_ssize_t count) except? -1:
    """Twice the median, which is a whole number. May reorder the values."""
    if count <= SORT_LIMIT:
        return twice_sorted_median(values, count)
    cdef int32_t low = values[0], high = values[0], value
    cdef Py_ssize_t i, seen = 0
    cdef int64_t total = 0
    for i in range(count):
        low, high = min(low, values[i]), max(high, values[i])
    cdef Py_ssize_t* bins = <Py_ssize_t*>PyMem_Calloc(high - low + 1, sizeof(Py_ssize_t))
    if bins == NULL:
        raise MemoryError()
    for i in range(count):
        bins[values[i] - low] += 1
    for value in range(low, high + 1):
        total += value * (seen <= (count - 1) // 2 < seen + bins[value - low])
        total += value * (seen <= count // 2 < seen + bins[value - low])
        seen += bins[value - low]
    PyMem_Free(bins)
    return total


@cython.boundscheck(False)
@cython.wraparound(False)
def median_and_mad(
    const int16_t[::1] signal not None, const int64_t[::1] starts not None,
    const int64_t[::1] ends not None, double offset, double scale,
    double[::1] medians not None, double[::1] mads not None,
):
    cdef Py_ssize_t row, i, count, longest = 1
    cdef int64_t doubled
    check_rows(signal.shape[0], starts, ends, medians, mads)
    for row in range(starts.shape[0]):
        if starts[row] >= 0:
            longest = max(longest, ends[row] - starts[row])
    cdef int32_t* values = <int32_t*>PyMem_Malloc(longest * sizeof(int32_t))
    if values == NULL:
        raise MemoryError()
    try:
        for row in range(starts.shape[0]):
            if starts[row] < 0:
                medians[row] = mads[row] = NAN
                continue
            count = ends[row] - starts[row]
            for i in range(count):
                values[i] = signal[starts[row] + i]
            doubled = twice_median(values, count)
            for i in range(count):
                values[i] = abs(2 * values[i] - <int32_t>doubled)
            medians[row] = (doubled / 2.0 + offset) * scale
            mads[row] = twice_median(values, count) / 4.0 * fabs(scale)
    finally:
        PyMem_Free(values)


cdef double select_median(double* lower, double* higher, Py_ssize_t count) noexcept:
    """Quickselect, with no branch on the values. They start in `lower`; `higher` is as large."""
    cdef const double* values = lower
    cdef Py_ssize_t rank = count // 2, lows, highs, i
    cdef bint is_even = count % 2 == 0
    cdef double pivot, value, a, b, before = NAN  # the largest value that was dropped as too low
    cdef uint64_t chance = 1
    while True:
        chance = chance * 6364136223846793005ULL + 1
        i = (chance >> 24) % count
        a, b, value = values[i], values[(i + count // 3) % count], values[(i + count // 2) % count]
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
    if not is_even or rank > lows:
        return pivot
    for i in range(lows):
        before = max(before, lower[i]) if i else lower[0]
    return (before + pivot) / 2


@cython.boundscheck(False)
@cython.wraparound(False)
def median(const double[:] values not None):
    cdef Py_ssize_t count = values.shape[0], i
    if not 0 < count <= MAX_RECORD:
        raise ValueError("too few or too many values")
    cdef double* room = <double*>PyMem_Malloc(2 * count * sizeof(double))
    if room == NULL:
        raise MemoryError()
    for i in range(count):
        room[i] = values[i]
    cdef double found = select_median(room, room + count, count)
    PyMem_Free(room)
    return found
