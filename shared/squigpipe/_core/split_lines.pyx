"""Cutting text into lines."""
from libc.string cimport memcmp

from .buffers cimport Text, copy, find, window


def split_lines(bytes data, Py_ssize_t start, Py_ssize_t stop):
    cdef Text at = window(data, start, stop) + start
    cdef Text end = at + (stop - start), newline
    cdef list lines = []
    while at < end:
        newline = find(at, end, c"\n")
        # `cat` leaves each file's byte-order mark at the start of a line.
        if newline - at >= 3 and memcmp(at, b"\xef\xbb\xbf", 3) == 0:
            at += 3
        lines.append(copy(at, newline))
        at = newline + 1
    return lines
