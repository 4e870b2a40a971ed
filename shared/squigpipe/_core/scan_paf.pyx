"""Cutting a PAF line into its columns."""
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t
from libc.string cimport memcmp

from .buffers cimport Text, begin, excerpt, find, has_control, read_digits

from squigpipe.base.errors import fault


cdef inline str decode(Text start, Text stop):
    if has_control(start, stop):
        raise fault("control-character", excerpt(start, stop))
    return PyUnicode_DecodeUTF8(<const char*>start, stop - start, "surrogateescape")


def scan_paf(bytes line):
    cdef Text origin = begin(line)
    cdef Text at = origin, end = origin + len(line), stop
    cdef Py_ssize_t ss_start = -1, ss_stop = -1
    cdef int64_t number
    cdef int column
    cdef bint padded = False
    cdef list columns = [], tags = []
    for column in range(1, 13):
        stop = find(at, end, c"\t")
        if stop == end and column < 12:
            raise fault("field-count", "at least 12", column)
        if column == 1 or column == 6:
            if at == stop:
                raise fault("bad-field", f"column {column}", "a name", b"")
            padded |= at[0] == c'"' or at[0] == c" " or stop[-1] == c" "
            columns.append(decode(at, stop))
        elif column == 5:
            if stop - at != 1 or (at[0] != c"+" and at[0] != c"-"):
                raise fault("bad-field", "column 5", "+ or -", excerpt(at, stop))
            columns.append("+" if at[0] == c"+" else "-")
        elif read_digits(at, stop, &number) == stop:
            columns.append(number)
        else:
            raise fault("bad-number", f"column {column}", excerpt(at, stop))
        at = stop + 1
    while at < end:
        stop = find(at, end, c"\t")
        if stop - at >= 5 and memcmp(at, b"ss:Z:", 5) == 0:
            if ss_start >= 0:
                raise fault("repeated-tag", "ss")
            ss_start, ss_stop = at + 5 - origin, stop - origin
            padded |= stop[-1] == c" "
        elif stop - at >= 5 and at[2] == c":" and at[4] == c":":
            tags.append(decode(at, stop))
        elif stop > at:
            raise fault("bad-tag", excerpt(at, stop))
        at = stop + 1
    return columns, tuple(tags), ss_start, ss_stop, padded
