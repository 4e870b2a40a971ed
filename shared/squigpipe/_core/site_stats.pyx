# cython: boundscheck=False, wraparound=False
"""Gathers reads' levels by reference site, and compares two samples at each site."""
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint16_t
from libc.string cimport memcpy

from .buffers cimport MAX_COORDINATE

cdef enum:
    MAX_DEPTH = 1 << 30
    FEATURES = 3  # values of a read at one site: level, log dwell and log standard deviation
    # These two limits keep the labels of `label_ends_and_junctions` below 2 ** 24, so a float32 is
    # exact.
    MAX_REACH = 8
    GAP_MODULUS = 1000000


def add_read_to_sites(
    const unsigned char[::1] items not None,
    uint16_t first,
    int64_t key,
    float[:, :, :] table not None,
    int64_t[::1] counts not None,
    int64_t[::1] last_keys not None,
    int32_t number,
    int32_t[:, ::1] numbers,
):
    cdef Py_ssize_t sites = table.shape[0]
    cdef Py_ssize_t slots = table.shape[1]
    cdef Py_ssize_t width = table.shape[2]
    cdef Py_ssize_t item_size = 2 + 4 * width
    cdef Py_ssize_t repeats = 0
    cdef Py_ssize_t i, j, slot
    cdef uint16_t site
    cdef const unsigned char* item
    cdef bint wants_numbers = numbers is not None
    if (
        items.shape[0] % item_size
        or not counts.shape[0] == last_keys.shape[0] == sites
        or (wants_numbers and (numbers.shape[0] != sites or numbers.shape[1] != slots))
    ):
        raise ValueError("the items or the tables have the wrong size")
    for i in range(items.shape[0] // item_size):
        item = &items[i * item_size]
        memcpy(&site, item, 2)
        site -= first
        if site < sites and last_keys[site] == key:
            repeats += 1
        elif site < sites:
            slot = counts[site]
            last_keys[site] = key
            counts[site] += 1
            if 0 <= slot < slots:
                for j in range(width):
                    memcpy(&table[site, slot, j], item + 2 + 4 * j, 4)
                if wants_numbers:
                    numbers[site, slot] = number
    return repeats


def label_ends_and_junctions(
    const int64_t[:] positions not None, int longest_gap, int reach, float[::1] out not None
):
    cdef Py_ssize_t count = positions.shape[0]
    cdef Py_ssize_t first = 0  # `first` and `last` are the indices of the current exon's ends
    cdef Py_ssize_t last, i
    cdef int64_t gap_before = 0
    cdef int64_t gap_after, from_start, to_end
    if out.shape[0] != count or not (longest_gap >= 0 and 0 < reach <= MAX_REACH):
        raise ValueError("the contexts or their reach have the wrong size")
    for i in range(count):
        if not 0 <= positions[i] <= MAX_COORDINATE or (i and positions[i] <= positions[i - 1]):
            raise ValueError("the positions must rise, and fit a contig")
    while first < count:
        last = first
        while last + 1 < count and positions[last + 1] - positions[last] - 1 <= longest_gap:
            last += 1
        gap_after = 0
        if last + 1 < count:
            gap_after = (positions[last + 1] - positions[last] - 1) % GAP_MODULUS + 1
        for i in range(first, last + 1):
            from_start = positions[i] - positions[first]
            to_end = positions[last] - positions[i]
            if min(from_start, to_end) >= reach:
                out[i] = 0
            elif from_start <= to_end:
                out[i] = 2 * reach * gap_before + 1 + from_start
            else:
                out[i] = 2 * reach * gap_after + 1 + reach + to_end
        first = last + 1
        gap_before = gap_after


def drop_reads_outside_range(
    float[:, :, ::1] table not None,
    int32_t[:, ::1] numbers not None,
    int64_t[::1] depths not None,
    Py_ssize_t column,
    const float[:, ::1] ranges not None,
):
    cdef Py_ssize_t site, slot, kept, j
    cdef Py_ssize_t width = table.shape[2]
    if not (
        numbers.shape[0] == depths.shape[0] == ranges.shape[0] == table.shape[0]
        and numbers.shape[1] == table.shape[1] and ranges.shape[1] == 2 and 0 <= column < width
    ):
        raise ValueError("the tables have the wrong size")
    for site in range(table.shape[0]):
        if not 0 <= depths[site] <= table.shape[1]:
            raise ValueError("a depth must fit its row")
        kept = 0
        for slot in range(depths[site]):
            if ranges[site, 0] <= table[site, slot, column] <= ranges[site, 1]:
                if kept < slot:
                    numbers[site, kept] = numbers[site, slot]
                    memcpy(&table[site, kept, 0], &table[site, slot, 0], width * sizeof(float))
                kept += 1
        for slot in range(kept, depths[site]):
            for j in range(width):
                table[site, slot, j] = INFINITY
        depths[site] = kept


cdef int check_tables(
    const float[:, :, ::1] table,
    const int32_t[:, ::1] numbers,
    const int64_t[::1] depths,
    const double[:, :, ::1] limits,
) except -1:
    cdef Py_ssize_t site
    if not (
        numbers.shape[0] == depths.shape[0] == limits.shape[0] == table.shape[0]
        and numbers.shape[1] == table.shape[1] and table.shape[2] > FEATURES
        and limits.shape[1] == FEATURES and limits.shape[2] == 3
    ):
        raise ValueError("the tables have the wrong size")
    for site in range(depths.shape[0]):
        if not 0 <= depths[site] <= table.shape[1]:
            raise ValueError("a depth must fit its row")
    return 0


cdef inline Py_ssize_t group_of(int32_t number, const int64_t[::1] groups, int count) except -1:
    if not (0 <= number < groups.shape[0] and 0 <= groups[number] < count):
        raise ValueError("a read has no group")
    return groups[number]


cdef inline double clip_and_centre(double value, const double* limit) noexcept:
    return min(max(value, limit[0]), limit[1]) - limit[2]


def sum_by_group(
    const float[:, :, ::1] table not None,
    const int32_t[:, ::1] numbers not None,
    const int64_t[::1] depths not None,
    const double[:, :, ::1] limits not None,
    const int64_t[::1] groups not None,
    double[:, :, ::1] out not None,
):
    cdef Py_ssize_t site, slot, j
    cdef const float* values
    cdef double* sums
    check_tables(table, numbers, depths, limits)
    if out.shape[0] != table.shape[0] or out.shape[2] != FEATURES + 3:
        raise ValueError("the sums have the wrong size")
    for site in range(table.shape[0]):
        for slot in range(depths[site]):
            values = &table[site, slot, 0]
            sums = &out[site, group_of(numbers[site, slot], groups, out.shape[1]), 0]
            for j in range(FEATURES):
                sums[j] += clip_and_centre(values[j], &limits[site, j, 0])
            sums[FEATURES] += 1
            sums[FEATURES + 1] += values[FEATURES] >= 0
            sums[FEATURES + 2] += values[FEATURES] > 0


def fill_feature_vectors(
    const float[:, :, ::1] table not None,
    const int32_t[:, ::1] numbers not None,
    const int64_t[::1] depths not None,
    const double[:, :, ::1] limits not None,
    const int64_t[::1] sites not None,
    double[:, :, ::1] out not None,
):
    cdef Py_ssize_t i, j, side, slot, other, site, at, reads
    check_tables(table, numbers, depths, limits)
    if out.shape[0] != sites.shape[0] or out.shape[2] != 3 * FEATURES + 1:
        raise ValueError("the vectors have the wrong size")
    for i in range(sites.shape[0]):
        site = sites[i]
        if not 0 < site < table.shape[0] - 1:
            raise ValueError("a site lacks a neighbour")
        reads = min(depths[site], out.shape[1])
        for slot in range(reads):
            out[i, slot, 3 * FEATURES] = 1
        for side in range(3):  # the site itself, the site before, and the site after
            at = site + (0 if side == 0 else 2 * side - 3)
            other = 0  # where in that site's list of reads to look for the same read
            for slot in range(reads):
                while other < depths[at] and numbers[at, other] < numbers[site, slot]:
                    other += 1
                if other < depths[at] and numbers[at, other] == numbers[site, slot]:
                    for j in range(FEATURES):
                        out[i, slot, side * FEATURES + j] = clip_and_centre(
                            table[at, other, j], &limits[at, j, 0]
                        )
                    other += 1


cdef int check_depths(const float[:, ::1] rows, const int64_t[::1] depths) except -1:
    cdef Py_ssize_t site
    if rows.shape[0] != depths.shape[0] or rows.shape[1] > MAX_DEPTH:
        raise ValueError("there must be a depth for each row")
    for site in range(depths.shape[0]):
        if not 0 <= depths[site] <= rows.shape[1]:
            raise ValueError("a depth must fit its row")
    return 0


def row_statistics(
    const float[:, ::1] rows not None,
    const int64_t[::1] depths not None,
    double[:, ::1] out not None,
):
    cdef Py_ssize_t site, i, depth
    cdef double median, total, squares, variance, distance_sum, distance
    check_depths(rows, depths)
    if out.shape[0] not in (1, 3) or out.shape[1] != depths.shape[0]:
        raise ValueError("there must be a result for each row")
    with nogil:
        for site in range(depths.shape[0]):
            depth = depths[site]
            median = NAN
            if depth:
                median = (<double>rows[site, (depth - 1) // 2] + rows[site, depth // 2]) / 2
            out[0, site] = median
            if out.shape[0] > 1:
                total = squares = distance_sum = 0
                for i in range(depth):
                    distance = rows[site, i] - median
                    total += distance
                    squares += distance * distance
                    distance_sum += fabs(distance)
                variance = max(squares - total * total / depth, 0) / depth if depth else NAN
                out[1, site] = sqrt(variance)
                out[2, site] = distance_sum


cdef int64_t ks_distance(const float* a, int64_t n, const float* b, int64_t m) noexcept nogil:
    """Return the Kolmogorov-Smirnov distance of two sorted arrays, times n * m.

    The distance is measured only after a whole run of tied values.
    """
    cdef int64_t i = 0, j = 0
    cdef int64_t widest = 0
    cdef int64_t gap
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


cdef double ks_p_value(int64_t n, int64_t m, int64_t gap, double* scratch) noexcept nogil:
    """Return the exact p-value of a Kolmogorov-Smirnov distance of gap / (n * m).

    Each ordering of the n and m values is a lattice path from (0, 0) to (n, m). Let share(i, j) be
    the fraction of the paths to (i, j) that have reached the distance. It is 1 if
    |i * m - j * n| >= gap, and otherwise

        share(i, j) = (i * share(i - 1, j) + j * share(i, j - 1)) / (i + j)

    Only the band where |i * m - j * n| < gap is computed, one diagonal i + j = step at a time.
    """
    cdef double* old = scratch + 1
    cdef double* new = scratch + n + 4
    cdef double inverse_step
    cdef int64_t step
    cdef int64_t low = 0, high = 0
    cdef int i
    scratch[0] = 1
    old[0] = 0
    old[1] = 1
    for step in range(1, n + m + 1):
        low += low * (n + m) <= step * n - gap or low < step - m
        high += (high + 1) * (n + m) < step * n + gap and high < n
        if low > high:
            return 1
        inverse_step = 1.0 / step
        for i in range(<int>low, <int>high + 1):
            new[i] = (i * old[i - 1] + (<double>step - i) * old[i]) * inverse_step
        new[low - 1] = new[high + 1] = 1
        old, new = new, old
    return min(old[n], 1.0)


def ks_test(
    const float[:, ::1] rows not None,
    const int64_t[::1] depths not None,
    const float[:, ::1] other_rows not None,
    const int64_t[::1] other_depths not None,
    double[::1] distances not None,
    double[::1] p_values not None,
):
    cdef Py_ssize_t site
    cdef int64_t n, m, gap
    cdef double* scratch
    check_depths(rows, depths)
    check_depths(other_rows, other_depths)
    if not depths.shape[0] == other_depths.shape[0] == distances.shape[0] == p_values.shape[0]:
        raise ValueError("there must be a result for each pair of rows")
    scratch = <double*>PyMem_Malloc((2 * rows.shape[1] + 6) * sizeof(double))
    if scratch == NULL:
        raise MemoryError()
    with nogil:
        for site in range(depths.shape[0]):
            n, m = depths[site], other_depths[site]
            distances[site] = p_values[site] = NAN
            if n and m:
                gap = ks_distance(&rows[site, 0], n, &other_rows[site, 0], m)
                distances[site] = <double>gap / (n * m)
                p_values[site] = ks_p_value(n, m, gap, scratch) if gap else 1
    PyMem_Free(scratch)
