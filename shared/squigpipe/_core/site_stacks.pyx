# cython: boundscheck=False, wraparound=False
"""Chooses the reads that count at each reference site, and gathers their values by site."""
from libc.stdint cimport int32_t, int64_t

# The columns of a table of spans. A span is a run of positions at which one read has signal.
cdef enum:
    START
    END
    READ
    OFFSET


cdef int check_spans(const int64_t[:, ::1] spans, Py_ssize_t columns, Py_ssize_t reads) except -1:
    cdef Py_ssize_t i
    if spans.shape[1] != columns:
        raise ValueError("the spans have the wrong size")
    for i in range(spans.shape[0]):
        if not (0 <= spans[i, START] <= spans[i, END] and 0 <= spans[i, READ] < reads):
            raise ValueError("a span does not fit its reads or sites")
    return 0


def choose_reads_within_depth(
    const int64_t[:, ::1] spans not None,
    const int64_t[::1] keys not None,
    int64_t max_depth,
    int64_t[::1] counts not None,
    int64_t[::1] last_keys not None,
    unsigned char[::1] is_chosen not None,
):
    cdef Py_ssize_t i, site
    cdef int64_t key
    cdef bint has_room
    cdef bint has_repeats = False
    check_spans(spans, 3, keys.shape[0])
    if last_keys.shape[0] != counts.shape[0] or is_chosen.shape[0] != keys.shape[0]:
        raise ValueError("the tables have the wrong size")
    for i in range(spans.shape[0]):
        if spans[i, END] > counts.shape[0]:
            raise ValueError("a span does not fit its reads or sites")
        key = keys[spans[i, READ]]
        has_room = False
        for site in range(spans[i, START], spans[i, END]):
            if last_keys[site] == key:
                has_repeats = True
            else:
                last_keys[site] = key
                has_room |= counts[site] < max_depth
                counts[site] += 1
        is_chosen[spans[i, READ]] |= has_room
    return has_repeats


def stack_by_site(
    const int64_t[:, ::1] spans not None,
    const int64_t[::1] keys not None,
    const float[:, ::1] values not None,
    int64_t first_site,
    float[:, :, :] table not None,
    int64_t[::1] depths not None,
    int64_t[::1] last_keys not None,
    int32_t[:, ::1] read_indices,
):
    cdef Py_ssize_t sites = table.shape[0]
    cdef Py_ssize_t slots = table.shape[1]
    cdef Py_ssize_t width = table.shape[2]
    cdef Py_ssize_t i, j, site, slot
    cdef int64_t key, start, end, offset_of_first_site
    cdef bint wants_indices = read_indices is not None
    cdef bint has_repeats = False
    check_spans(spans, 4, keys.shape[0])
    if (
        values.shape[0] != width
        or not -(1 << 20) <= first_site <= 1LL << 60
        or not depths.shape[0] == last_keys.shape[0] == sites
        or (wants_indices and (read_indices.shape[0] != sites or read_indices.shape[1] != slots))
    ):
        raise ValueError("the tables have the wrong size")
    for i in range(spans.shape[0]):
        start = spans[i, START]
        end = spans[i, END]
        if start > 1LL << 60 or not 0 <= spans[i, OFFSET] <= values.shape[1] - (end - start):
            raise ValueError("a span does not fit its values")
        key = keys[spans[i, READ]]
        offset_of_first_site = spans[i, OFFSET] + first_site - start
        for site in range(max(start - first_site, 0), min(end - first_site, sites)):
            slot = depths[site]
            if last_keys[site] == key:
                has_repeats = True
            elif 0 <= slot < slots:
                last_keys[site] = key
                depths[site] += 1
                for j in range(width):
                    table[site, slot, j] = values[j, offset_of_first_site + site]
                if wants_indices:
                    read_indices[site, slot] = <int32_t>spans[i, READ]
    return has_repeats
