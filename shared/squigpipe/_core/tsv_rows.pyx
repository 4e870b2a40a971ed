"""One read's TSV rows to operations."""
cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcmp

from .base cimport Text, is_digit, likely
from .runs cimport Runs, add_dwell
from .scanner cimport END, INDEX, NAME, START, RowScanner

from squigpipe.errors import fault


cdef inline Text read_field(Text at, uint8_t ending, int64_t* value) noexcept:
    """Read 1 to 15 digits and `ending`, or give NULL. A newline ahead bounds the loop."""
    cdef Text first = at
    cdef uint64_t total = 0
    while is_digit(at[0]):
        total = total * 10 + (at[0] - 48)
        at += 1
    value[0] = <int64_t>total
    return at + 1 if at[0] == ending and 0 < at - first <= 15 else NULL


@cython.final
cdef class TsvRows(RowScanner):
    cdef readonly Runs runs
    cdef readonly int64_t first_index, last_index, step
    cdef int64_t sample

    def __cinit__(self):
        self.runs, self.first_index = Runs.__new__(Runs), -1

    cdef int take(self, int64_t index, int64_t start, int64_t end, int64_t event) except -1:
        cdef int64_t distance = 1
        if self.first_index < 0:
            self.first_index = index
        else:
            self.step = self.step or (1 if index > self.last_index else -1)
            distance = (index - self.last_index) * self.step
            if distance <= 0:
                raise fault("row-order", index, self.last_index)
        self.last_index = index
        if start < 0 and end < 0:
            return self.runs.add_gap(distance, 0)
        if start < 0 or end < start:
            raise fault("row-interval", start if start >= 0 else ".", end if end >= 0 else ".")
        if start < self.sample:
            raise fault("row-overlap", index, start, self.sample)
        if distance > 1 or start > self.sample:
            self.runs.add_gap(distance - 1, start - self.sample)
        self.sample = end
        return add_dwell(self.runs, end - start)

    cdef Text scan_usual_rows(self, Text at, Text end) noexcept:
        """Take the four-column rows that each follow on from the one before, with no gap."""
        cdef Text name = self.key_text[NAME], after
        cdef Py_ssize_t length = self.key_length[NAME], taken = 0
        cdef Runs runs = self.runs
        cdef Py_ssize_t room = runs.capacity - runs.size
        cdef int64_t index, start, stop, sample = self.sample, expected = self.last_index
        if self.width != 4 or end[-1] != c"\n" or self.fault is not None:
            return at
        if (
            self.columns[NAME] != 0 or self.columns[INDEX] != 1
            or self.columns[START] != 2 or self.columns[END] != 3
        ):
            return at
        if not self.step or runs.tail_positions | runs.tail_samples:
            return at
        while likely(taken < room and end - at > length + 1):
            if at[length] != c"\t" or memcmp(at, name, length):
                break
            after = read_field(at + length + 1, c"\t", &index)
            if after != NULL:
                after = read_field(after, c"\t", &start)
            if after != NULL:
                after = read_field(after, c"\n", &stop)
            if after == NULL or index != expected + self.step or start != sample:
                break
            if not 0 < stop - start < 1 << 30:
                break
            runs.items[runs.size + taken] = stop - start
            taken += 1
            expected, sample, at = index, stop, after
        runs.size += taken
        runs.matches += taken
        runs.samples += sample - self.sample
        self.line += taken
        self.last_index, self.sample = expected, sample
        return at
