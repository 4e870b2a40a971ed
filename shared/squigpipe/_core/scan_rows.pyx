"""Reading the clean, tab-separated rows that continue one read.

Any other line stops the scan and goes to Python, which knows the dialects and the wording.
"""
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp

from .buffers cimport (
    MAX_COORDINATE, Text, begin, find, flag_bytes, kmer_number, load64, lowest_bit, read_digits,
    window,
)

import copyreg

from squigpipe._core import kernel_errors

cdef enum:
    MAX_WIDTH = 64


cdef class RowScanner:
    def __init__(self, tuple columns not None, int width, tuple key not None):
        cdef int role
        for role in range(ROLES):
            self.columns[role] = columns[role]
            if not -1 <= self.columns[role] < width:
                raise ValueError("a column lies outside the row")
        for role in range(INDEX):
            self.key_text[role], self.key_length[role] = begin(key[role]), len(key[role])
        self.width, self.key = width, key

    def __reduce__(self):
        """The rows so far, for another process to decode. It cannot scan on."""
        return copyreg.__newobj__, (type(self),), (self.record_error, self.error_line, self._rows())

    def __setstate__(self, tuple state not None):
        self.record_error, self.error_line, rows = state
        self._set_rows(rows)

    cdef int take(self, int64_t index, int64_t start, int64_t end, int64_t event) except -1:
        raise NotImplementedError

    cpdef fail(self, object error):
        """Keep the first fault. The read's other rows are then passed over."""
        if self.record_error is None:
            self.record_error, self.error_line = error, self.line

    cdef Text scan_row(self, Text at, Text end) except? NULL:
        """Take one row and return the start of the next; NULL leaves it to Python."""
        cdef Text newline = find(at, end, c"\n")
        cdef Text[MAX_WIDTH + 9] edges  # the byte before each field, and after the last
        cdef Text first, stop
        cdef int64_t[ROLES] numbers
        cdef int count = 1, role, column
        cdef uint64_t tabs
        if newline == end or self.width > MAX_WIDTH:
            return NULL
        edges[0] = at - 1
        while newline - at >= 8 and count <= MAX_WIDTH:
            tabs = flag_bytes(load64(at), c"\t")
            while tabs:
                edges[count] = at + (lowest_bit(tabs) >> 3)
                count += 1
                tabs &= tabs - 1
            at += 8
        while at < newline and count <= MAX_WIDTH:
            edges[count] = at
            count += at[0] == c"\t"
            at += 1
        if count != self.width:
            return NULL
        edges[count] = newline
        for role in range(ROLES):
            column, numbers[role] = self.columns[role], -1
            if column < 0:
                continue
            first, stop = edges[column] + 1, edges[column + 1]
            if role < INDEX:
                if stop - first != self.key_length[role]:
                    return NULL
                if memcmp(first, self.key_text[role], stop - first):
                    return NULL
            elif role == KMER:
                numbers[role] = kmer_number(first, stop)
            elif role == INDEX or stop - first != 1 or first[0] != c".":
                if read_digits(first, stop, &numbers[role]) != stop:
                    return NULL
        self.line += 1
        self.kmer = numbers[KMER]
        if self.record_error is None:
            self.take(numbers[INDEX], numbers[START], numbers[END], numbers[EVENT])
        return newline + 1

    cdef Text scan_usual_rows(self, Text at, Text end) noexcept:
        """A format's short cut for its commonest rows."""
        return at

    cdef Text scan_rows(self, Text at, Text end) except NULL:
        cdef Text after
        while at < end:
            at = self.scan_usual_rows(at, end)
            try:
                after = self.scan_row(at, end)
            except kernel_errors.RecordError as error:
                self.fail(error)
                after = find(at, end, c"\n") + 1
            if after == NULL:
                break
            at = after
        return at

    def scan(self, bytes data, Py_ssize_t start, Py_ssize_t stop):
        cdef Text origin = window(data, start, stop)
        if self.key is None:
            raise ValueError("the scanner has no layout")
        return self.scan_rows(origin + start, origin + stop) - origin

    def add(self, int64_t index, int64_t start, int64_t end, int64_t event, bytes kmer):
        self.kmer = kmer_number(begin(kmer), begin(kmer) + len(kmer))
        if index < 0 or min(start, end, event) < -1 or max(index, start, end) > MAX_COORDINATE:
            raise ValueError("a number is out of range")
        try:
            if self.record_error is None:
                self.take(index, start, end, event)
        except kernel_errors.RecordError as error:
            self.fail(error)
