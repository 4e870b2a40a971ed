# cython: boundscheck=False, wraparound=False
"""Gathers reads' levels by reference site, and compares two samples at each site."""
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cython.view cimport array as cvarray
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from .buffers cimport MAX_COORDINATE

cdef enum:
    MAX_DEPTH = 1 << 30
    VECTOR = 9  # the features of a read at a site and at both of its neighbours
    # The degrees of freedom in `fit_shifted_t_mixtures`.
    # With normal tails, outliers would count as modified.
    T_DF = 6
    MAX_DIGITS = 15  # in one number of a `kd` or `ki` tag
    FEATURES = 3  # values of a read at one site: level, log dwell and log standard deviation
    # These two limits keep the labels of `label_ends_and_junctions` below 2 ** 24, so a float32 is
    # exact.
    MAX_REACH = 8
    GAP_MODULUS = 1000000


def mark_listed_positions(
    const int64_t[:] positions not None, bytes deltas not None, int shift, float[::1] out not None
):
    cdef Py_ssize_t count = positions.shape[0]
    cdef Py_ssize_t row = 0
    cdef int64_t listed = shift
    cdef int64_t delta = 0
    cdef int digits = 0
    cdef unsigned char character
    if not 0 < count == out.shape[0]:
        raise ValueError("the marks have the wrong size")
    for character in deltas:
        if c"0" <= character <= c"9" and digits < MAX_DIGITS:
            delta = 10 * delta + character - c"0"
            digits += 1
        elif character == c"," and digits:
            listed = min(listed + delta, MAX_COORDINATE + 1)
            delta = digits = 0
            while row + 1 < count and positions[row + 1] <= listed:
                row += 1
            if positions[0] <= listed <= positions[count - 1]:
                out[row] = 1
        else:
            return False
    return len(deltas) > 0 and not digits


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


def sum_reads_by_group(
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


cdef inline void fill_vectors_at_site(
    const float[:, :, ::1] table,
    const int32_t[:, ::1] numbers,
    const int64_t[::1] depths,
    const double[:, :, ::1] limits,
    Py_ssize_t site,
    Py_ssize_t reads,
    double* out,
) noexcept:
    """Write the feature vectors of a site's first reads to `out`, which must hold zeros."""
    cdef Py_ssize_t j, side, slot, other, at
    for side in range(3):  # the site itself, the site before, and the site after
        at = site + (0 if side == 0 else 2 * side - 3)
        other = 0  # the slot at which to look for the same read
        for slot in range(reads):
            while other < depths[at] and numbers[at, other] < numbers[site, slot]:
                other += 1
            if other < depths[at] and numbers[at, other] == numbers[site, slot]:
                for j in range(FEATURES):
                    out[slot * VECTOR + side * FEATURES + j] = clip_and_centre(
                        table[at, other, j], &limits[at, j, 0]
                    )
                other += 1


cdef double* new_vectors(const int64_t[::1] sites, Py_ssize_t rows, Py_ssize_t reads) except NULL:
    """Check that each site has both neighbours, and allocate room for the vectors of one site."""
    cdef Py_ssize_t i
    cdef double* vectors
    if not 0 <= reads <= MAX_DEPTH:
        raise ValueError("the vectors have the wrong size")
    for i in range(sites.shape[0]):
        if not 0 < sites[i] < rows - 1:
            raise ValueError("a site lacks a neighbour")
    vectors = <double*>PyMem_Malloc((reads + 1) * VECTOR * sizeof(double))
    if vectors == NULL:
        raise MemoryError()
    return vectors


def add_scatter_matrices(
    const float[:, :, ::1] table not None,
    const int32_t[:, ::1] numbers not None,
    const int64_t[::1] depths not None,
    const double[:, :, ::1] limits not None,
    const int64_t[::1] sites not None,
    Py_ssize_t max_reads,
    double[:, :, ::1] out not None,
):
    cdef Py_ssize_t i, site, reads, slot, row, column
    cdef double[VECTOR] sums, products
    cdef double value
    cdef double* vectors
    check_tables(table, numbers, depths, limits)
    if out.shape[0] != table.shape[0] or not out.shape[1] == out.shape[2] == VECTOR:
        raise ValueError("the matrices have the wrong size")
    vectors = new_vectors(sites, table.shape[0], max_reads)
    for i in range(sites.shape[0]):
        site = sites[i]
        reads = min(depths[site], max_reads)
        memset(vectors, 0, reads * VECTOR * sizeof(double))
        fill_vectors_at_site(table, numbers, depths, limits, site, reads, vectors)
        memset(sums, 0, sizeof(sums))
        for slot in range(reads):
            for column in range(VECTOR):
                sums[column] += vectors[slot * VECTOR + column]
        for row in range(VECTOR if reads else 0):
            memset(products, 0, sizeof(products))
            for slot in range(reads):
                value = vectors[slot * VECTOR + row]
                for column in range(VECTOR):
                    products[column] += value * vectors[slot * VECTOR + column]
            value = sums[row] / reads
            for column in range(VECTOR):
                out[site, row, column] += products[column] - value * sums[column]
    PyMem_Free(vectors)


def project_read_vectors(
    const float[:, :, ::1] table not None,
    const int32_t[:, ::1] numbers not None,
    const int64_t[::1] depths not None,
    const double[:, :, ::1] limits not None,
    const int64_t[::1] sites not None,
    const double[:, ::1] directions not None,
    double[:, ::1] out not None,
):
    cdef Py_ssize_t i, reads, slot, column
    cdef double total
    cdef double* vectors
    check_tables(table, numbers, depths, limits)
    if not out.shape[0] == directions.shape[0] == sites.shape[0] or directions.shape[1] != VECTOR:
        raise ValueError("the projections have the wrong size")
    vectors = new_vectors(sites, table.shape[0], out.shape[1])
    for i in range(sites.shape[0]):
        reads = min(depths[sites[i]], out.shape[1])
        memset(vectors, 0, reads * VECTOR * sizeof(double))
        fill_vectors_at_site(table, numbers, depths, limits, sites[i], reads, vectors)
        for slot in range(reads):
            total = 0
            for column in range(VECTOR):
                total += vectors[slot * VECTOR + column] * directions[i, column]
            out[i, slot] = total
    PyMem_Free(vectors)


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


# The shares that `ks_p_value` has computed on one diagonal, from index `low` to `high`.
cdef struct Diagonal:
    double* shares
    int64_t low
    int64_t high


cdef inline double share_at(Diagonal diagonal, int64_t i) noexcept nogil:
    return diagonal.shares[i] if diagonal.low <= i <= diagonal.high else 1


cdef double join_half_paths(int64_t n, int64_t m, Diagonal first, Diagonal second) noexcept nogil:
    """Return the share of all paths that reach the distance in their first or second half.

    The point at which a path crosses the middle diagonal has the hypergeometric distribution.
    Its probabilities are computed outwards from the mode, until they no longer matter.
    """
    cdef int64_t half = (n + m) // 2
    cdef int64_t mode = (half + 1) * (n + 1) // (n + m + 2)
    cdef int64_t i, direction
    cdef double weight, in_first, in_second
    cdef double all_paths = 0
    cdef double reaching = 0
    for direction in range(-1, 2, 2):
        i = mode
        weight = 1
        while weight > reaching * 1e-18:
            if i != mode or direction > 0:
                in_first = share_at(first, i)
                in_second = share_at(second, n - i)
                reaching += weight * (in_first + in_second - in_first * in_second)
                all_paths += weight
            # The factor is 0 at either end of the diagonal.
            if direction > 0:
                weight *= <double>((n - i) * (half - i)) / ((i + 1) * (m - half + i + 1))
            else:
                weight *= <double>(i * (m - half + i)) / ((n - i + 1) * (half - i + 1))
            i += direction
    return reaching / all_paths


cdef double ks_p_value(int64_t n, int64_t m, int64_t gap, double* scratch) noexcept nogil:
    """Return the exact p-value of a Kolmogorov-Smirnov distance of gap / (n * m).

    Each ordering of the n and m values is a lattice path from (0, 0) to (n, m). Let share(i, j) be
    the fraction of the paths to (i, j) that have reached the distance. It is 1 if
    |i * m - j * n| >= gap, and otherwise

        share(i, j) = (i * share(i - 1, j) + j * share(i, j - 1)) / (i + j)

    Only the band where |i * m - j * n| < gap is computed, one diagonal i + j = step at a time.
    The second half of a path, turned round, is like a first half. So half of the steps are enough.
    """
    cdef double* old = scratch + 1
    cdef double* new = scratch + n + 4
    cdef double inverse_step
    cdef int64_t step
    cdef int64_t low = 0, high = 0
    cdef int64_t half = (n + m) // 2
    cdef Diagonal first_half = Diagonal(old, low, high)
    cdef int i
    scratch[0] = 1
    old[0] = 0
    old[1] = 1
    for step in range(1, n + m - half + 1):
        low += low * (n + m) <= step * n - gap or low < step - m
        high += (high + 1) * (n + m) < step * n + gap and high < n
        if low > high:
            return 1
        inverse_step = 1.0 / step
        for i in range(<int>low, <int>high + 1):
            new[i] = (i * old[i - 1] + (<double>step - i) * old[i]) * inverse_step
        new[low - 1] = new[high + 1] = 1
        old, new = new, old
        if step == half:
            first_half = Diagonal(old, low, high)
    return min(join_half_paths(n, m, first_half, Diagonal(old, low, high)), 1.0)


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


cdef inline double t_density(double distance) noexcept nogil:
    """Return the density of the t distribution, but for a constant factor.

    The exponent is that of 6 degrees of freedom, and is written out since `pow` would be slower.
    """
    cdef double base = 1 + distance * distance * (1.0 / T_DF)
    return sqrt(base) / (base * base * (base * base))


def fit_shifted_t_mixtures(
    const double[:, ::1] rows not None,
    const int64_t[::1] depths not None,
    int rounds,
    double[::1] fractions not None,
    double[::1] shifts not None,
):
    cdef Py_ssize_t site, i
    cdef double fraction, shift, distance, shifted, weight, total, robust_total, robust_sum
    cdef double[::1] unshifted = cvarray((rows.shape[1] + 1,), sizeof(double), "d")
    if not rows.shape[0] == depths.shape[0] == fractions.shape[0] == shifts.shape[0]:
        raise ValueError("there must be a result for each row")
    for site in range(rows.shape[0]):
        if not 0 < depths[site] <= rows.shape[1]:
            raise ValueError("a depth must fit its row")
        fraction = fractions[site]
        shift = shifts[site]
        for i in range(depths[site]):
            unshifted[i] = t_density(rows[site, i])
        for _ in range(rounds):
            total = robust_total = robust_sum = 0
            for i in range(depths[site]):
                distance = rows[site, i] - shift
                shifted = fraction * t_density(distance)
                weight = shifted / (shifted + (1 - fraction) * unshifted[i])
                total += weight
                weight /= T_DF + distance * distance
                robust_total += weight
                robust_sum += weight * rows[site, i]
            fraction = total / depths[site]
            shift = robust_sum / robust_total
        fractions[site] = fraction
        shifts[site] = shift
