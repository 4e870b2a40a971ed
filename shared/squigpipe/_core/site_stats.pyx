# cython: boundscheck=False, wraparound=False
"""Gathering levels by site, and comparing two samples there."""
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport NAN, sqrt
from libc.stdint cimport int64_t, uint16_t
from libc.string cimport memcpy

cdef enum:
    ITEM_SIZE = 10  # the site as 16 bits, then level and dwell as 32-bit floats
    MOST_DEPTH = 1 << 30


def deposit(
    const unsigned char[::1] items not None,
    Py_ssize_t first,
    int64_t read,
    float[:, ::1] levels not None,
    float[:, ::1] dwells not None,
    int64_t[::1] counts not None,
    int64_t[::1] last_reads not None,
):
    cdef Py_ssize_t repeats = 0, i, site, sites = counts.shape[0], room = levels.shape[1]
    cdef uint16_t place
    cdef const unsigned char* item
    if (
        items.shape[0] % ITEM_SIZE
        or not levels.shape[0] == dwells.shape[0] == last_reads.shape[0] == sites
        or dwells.shape[1] != room
        or not 0 <= first < 1 << 16
    ):
        raise ValueError("the items or the tables have the wrong size")
    for i in range(items.shape[0] // ITEM_SIZE):
        item = &items[i * ITEM_SIZE]
        memcpy(&place, item, 2)
        site = place - first
        if 0 <= site < sites and last_reads[site] == read:
            repeats += 1
        elif 0 <= site < sites:
            last_reads[site] = read
            if 0 <= counts[site] < room:
                memcpy(&levels[site, counts[site]], item + 2, 4)
                memcpy(&dwells[site, counts[site]], item + 6, 4)
            counts[site] += 1
    return repeats


cdef int check_depths(const float[:, ::1] rows, const int64_t[::1] depths) except -1:
    cdef Py_ssize_t site
    if rows.shape[0] != depths.shape[0] or rows.shape[1] > MOST_DEPTH:
        raise ValueError("there must be a depth for each row")
    for site in range(depths.shape[0]):
        if not 0 <= depths[site] <= rows.shape[1]:
            raise ValueError("a depth must fit its row")
    return 0


def describe(
    const float[:, ::1] rows not None,
    const int64_t[::1] depths not None,
    double[::1] medians not None,
    double[::1] sds,
):
    cdef Py_ssize_t site, i, depth
    cdef double total, squares, distance
    cdef bint wants_sds = sds is not None
    check_depths(rows, depths)
    if medians.shape[0] != depths.shape[0] or (wants_sds and sds.shape[0] != depths.shape[0]):
        raise ValueError("there must be a result for each row")
    with nogil:
        for site in range(depths.shape[0]):
            depth, medians[site] = depths[site], NAN
            if depth:
                medians[site] = (<double>rows[site, (depth - 1) // 2] + rows[site, depth // 2]) / 2
            if wants_sds:
                total = squares = 0
                for i in range(depth):
                    distance = rows[site, i] - medians[site]
                    total += distance
                    squares += distance * distance
                sds[site] = sqrt(max(squares - total * total / depth, 0) / depth) if depth else NAN


cdef int64_t widest_gap(const float* a, int64_t n, const float* b, int64_t m) noexcept nogil:
    """The Kolmogorov-Smirnov distance, times n * m. Equal values are passed together."""
    cdef int64_t i = 0, j = 0, widest = 0, gap
    cdef float value, following
    cdef bint from_a
    while i < n and j < m:
        from_a = a[i] <= b[j]
        value = a[i] if from_a else b[j]
        i += from_a
        j += not from_a
        if i < n and j < m:
            following = a[i] if a[i] < b[j] else b[j]
            gap = i * m - j * n if following != value else 0
        else:
            while i < n and a[i] == value:
                i += 1
            while j < m and b[j] == value:
                j += 1
            gap = i * m - j * n
        widest = max(widest, gap, -gap)
    return widest


cdef double p_value_of_gap(int64_t n, int64_t m, int64_t gap, double* space) noexcept nogil:
    """The share of the orders of n and m values in which the gap gets this wide.

    An order is a path from (0, 0) to (n, m). Of the paths to (i, j), the share that has had it
    is 1 if |i * m - j * n| >= gap, and else

        share(i, j) = (i * share(i - 1, j) + j * share(i, j - 1)) / (i + j)

    Only the band of narrower gaps is computed, one diagonal i + j = step at a time.
    """
    cdef double* old = space + 1
    cdef double* new = space + n + 4
    cdef double part
    cdef int64_t step, low = 0, high = 0
    cdef int i
    space[0], old[0], old[1] = 1, 0, 1
    for step in range(1, n + m + 1):
        low += low * (n + m) <= step * n - gap or low < step - m
        high += (high + 1) * (n + m) < step * n + gap and high < n
        if low > high:
            return 1
        part = 1.0 / step
        for i in range(<int>low, <int>high + 1):
            new[i] = (i * old[i - 1] + (<double>step - i) * old[i]) * part
        new[low - 1] = new[high + 1] = 1
        old, new = new, old
    return min(old[n], 1.0)


def compare(
    const float[:, ::1] rows not None,
    const int64_t[::1] depths not None,
    const float[:, ::1] other_rows not None,
    const int64_t[::1] other_depths not None,
    double[::1] distances not None,
    double[::1] p_values not None,
):
    cdef Py_ssize_t site
    cdef int64_t n, m, gap
    cdef double* space
    check_depths(rows, depths)
    check_depths(other_rows, other_depths)
    if not depths.shape[0] == other_depths.shape[0] == distances.shape[0] == p_values.shape[0]:
        raise ValueError("there must be a result for each pair of rows")
    space = <double*>PyMem_Malloc((2 * rows.shape[1] + 6) * sizeof(double))
    if space == NULL:
        raise MemoryError()
    with nogil:
        for site in range(depths.shape[0]):
            n, m = depths[site], other_depths[site]
            distances[site] = p_values[site] = NAN
            if n and m:
                gap = widest_gap(&rows[site, 0], n, &other_rows[site, 0], m)
                distances[site] = <double>gap / (n * m)
                p_values[site] = p_value_of_gap(n, m, gap, space) if gap else 1
    PyMem_Free(space)
