"""Medians of raw samples between boundaries. A row with a negative start gives NaN."""
cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Malloc
from libc.math cimport NAN, fabs
from libc.stdint cimport int16_t, int32_t, int64_t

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
