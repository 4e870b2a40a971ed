"""Splits a PAF line into its columns and tags."""
from libc.stdint cimport int64_t
from libc.string cimport memcmp

from .buffers cimport Text, begin, decode, excerpt, find, read_digits

from squigpipe._core import kernel_errors


def scan_paf(bytes line):
    cdef Text origin = begin(line)
    cdef Text at = origin
    cdef Text end = origin + len(line)
    cdef Text stop
    cdef Py_ssize_t ss_start = -1, ss_stop = -1
    cdef int64_t number
    cdef int column
    cdef bint padded = False
    cdef list columns = []
    cdef list tags = []
    for column in range(1, 13):
        stop = find(at, end, c"\t")
        if stop == end and column < 12:
            raise kernel_errors.too_few_fields(12, column)
        if column == 1 or column == 6:
            if at == stop:
                raise kernel_errors.empty_paf_name(column)
            padded |= at[0] == c'"' or at[0] == c" " or stop[-1] == c" "
            columns.append(decode(at, stop))
        elif column == 5:
            if stop - at != 1 or (at[0] != c"+" and at[0] != c"-"):
                raise kernel_errors.bad_paf_strand(excerpt(at, stop))
            columns.append("+" if at[0] == c"+" else "-")
        elif read_digits(at, stop, &number) == stop:
            columns.append(number)
        else:
            raise kernel_errors.bad_paf_number(column, excerpt(at, stop))
        at = stop + 1
    while at < end:
        stop = find(at, end, c"\t")
        if stop - at >= 5 and memcmp(at, b"ss:Z:", 5) == 0:
            if ss_start >= 0:
                raise kernel_errors.repeated_ss()
            ss_start, ss_stop = at + 5 - origin, stop - origin
            padded |= stop[-1] == c" "
        elif stop - at >= 5 and at[2] == c":" and at[4] == c":":
            tags.append(decode(at, stop))
        elif stop > at:
            raise kernel_errors.bad_tag(excerpt(at, stop))
        at = stop + 1
    return columns, tuple(tags), ss_start, ss_stop, padded
