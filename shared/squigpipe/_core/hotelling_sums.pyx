# cython: boundscheck=False, wraparound=False
"""Sums over the feature vectors of the reads at each site, for Hotelling's test."""
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

cdef enum:
    MAX_DEPTH = 1 << 30
    FEATURES = 3  # values of a read at one site: level, log dwell and log standard deviation
    VECTOR = 9  # the features of a read at a site and at both of its neighbours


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


def solve_by_cholesky(
    const double[:, :, ::1] covariances not None,
    const double[:, ::1] differences not None,
    const int64_t[::1] order not None,
    double[:, ::1] terms not None,
    double[:, ::1] directions not None,
):
    cdef Py_ssize_t site, row, column, k
    cdef double[VECTOR][VECTOR] factor  # the lower triangle, with 1 / x on the diagonal
    cdef double[VECTOR] solved
    cdef double total
    if not (
        covariances.shape[0] == differences.shape[0] == terms.shape[0] == directions.shape[0]
        and covariances.shape[1] == covariances.shape[2] == order.shape[0] == VECTOR
        and differences.shape[1] == terms.shape[1] == directions.shape[1] == VECTOR
        and sorted(order) == list(range(VECTOR))
    ):
        raise ValueError("the matrices or their order have the wrong size")
    for site in range(covariances.shape[0]):
        for row in range(VECTOR):
            for column in range(row + 1):
                total = covariances[site, order[row], order[column]]
                for k in range(column):
                    total -= factor[row][k] * factor[column][k]
                if column < row:
                    factor[row][column] = total * factor[column][column]
                elif total > 0:
                    factor[row][row] = 1 / sqrt(total)
                else:
                    raise ValueError("a covariance is not positive definite")
            total = differences[site, order[row]]
            for k in range(row):
                total -= factor[row][k] * solved[k]
            solved[row] = total * factor[row][row]
            terms[site, row] = solved[row] * solved[row]
        for row in range(VECTOR - 1, -1, -1):
            total = solved[row]
            for k in range(row + 1, VECTOR):
                total -= factor[k][row] * solved[k]
            solved[row] = total * factor[row][row]
            directions[site, order[row]] = solved[row]
