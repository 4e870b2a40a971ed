# cython: boundscheck=False, wraparound=False
"""Statistics of the values at each site: median and spread, the KS test, and a mixture's fit."""
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cython.view cimport array as cvarray
from libc.math cimport NAN, fabs, sqrt
from libc.stdint cimport int64_t

cdef enum:
    MAX_DEPTH = 1 << 30
    # The degrees of freedom in `fit_shifted_t_mixtures`.
    # With normal tails, outliers would count as modified.
    T_DF = 6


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


cdef double ks_p_value(
    int64_t n, int64_t m, int64_t gap, const double* counts, double* scratch
) noexcept nogil:
    """Return the exact p-value of a Kolmogorov-Smirnov distance of gap / (n * m).

    Each ordering of the n and m values is a lattice path from (0, 0) to (n, m). Let share(i, j) be
    the fraction of the paths to (i, j) that have reached the distance. It is 1 if
    |i * m - j * n| >= gap, and otherwise

        share(i, j) = (i * share(i - 1, j) + j * share(i, j - 1)) / (i + j)

    Only the band where |i * m - j * n| < gap is computed, one diagonal i + j = step at a time.
    The second half of a path, turned round, is like a first half. So half of the steps are enough.

    `counts[i]` must be i. Converting i itself would keep the compiler from vectorising the loop.
    """
    cdef double* old = scratch + 1
    cdef double* new = scratch + n + 4
    cdef double inverse_step
    cdef int64_t step
    cdef int64_t low = 0, high = 0
    cdef int64_t half = (n + m) // 2
    cdef Diagonal first_half = Diagonal(old, low, high)
    cdef int64_t i
    scratch[0] = 1
    old[0] = 0
    old[1] = 1
    for step in range(1, n + m - half + 1):
        low += low * (n + m) <= step * n - gap or low < step - m
        high += (high + 1) * (n + m) < step * n + gap and high < n
        if low > high:
            return 1
        inverse_step = 1.0 / step
        for i in range(low, high + 1):
            new[i] = (counts[i] * old[i - 1] + (step - counts[i]) * old[i]) * inverse_step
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
    cdef double* counts
    cdef double* scratch
    check_depths(rows, depths)
    check_depths(other_rows, other_depths)
    if not depths.shape[0] == other_depths.shape[0] == distances.shape[0] == p_values.shape[0]:
        raise ValueError("there must be a result for each pair of rows")
    counts = <double*>PyMem_Malloc((3 * rows.shape[1] + 7) * sizeof(double))
    if counts == NULL:
        raise MemoryError()
    scratch = counts + rows.shape[1] + 1
    for n in range(rows.shape[1] + 1):
        counts[n] = n
    with nogil:
        for site in range(depths.shape[0]):
            n, m = depths[site], other_depths[site]
            distances[site] = p_values[site] = NAN
            if n and m:
                gap = ks_distance(&rows[site, 0], n, &other_rows[site, 0], m)
                distances[site] = <double>gap / (n * m)
                p_values[site] = ks_p_value(n, m, gap, counts, scratch) if gap else 1
    PyMem_Free(counts)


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
