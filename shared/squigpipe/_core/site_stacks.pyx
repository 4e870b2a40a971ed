# cython: boundscheck=False, wraparound=False
"""Chooses the reads that count at each reference site, and gathers their values by site."""
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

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
