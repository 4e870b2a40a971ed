"""Splits a buffer of text into lines."""
from libc.string cimport memcmp

from .buffers cimport Text, checked_begin, copy, find


def split_lines(bytes data, Py_ssize_t start, Py_ssize_t stop):
    cdef Text at = checked_begin(data, start, stop) + start
    cdef Text end = at + (stop - start)
    cdef Text newline
    cdef list lines = []
    while at < end:
        newline = find(at, end, c"\n")
        # Any line may start with a UTF-8 byte-order mark, if files were joined with `cat`.
        if newline - at >= 3 and memcmp(at, b"\xef\xbb\xbf", 3) == 0:
            at += 3
        lines.append(copy(at, newline))
        at = newline + 1
    return lines
