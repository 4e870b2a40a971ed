"""One read's TSV rows to operations."""
cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp

from .buffers cimport EACH_BYTE, Text, is_digit, likely, load64
from .runs cimport Runs, add_dwell
from .scan_rows cimport END, INDEX, NAME, START, RowScanner

from squigpipe._core import faults


cdef enum:
    LONGEST_NUMBERS = 32  # three fields of up to 8 digits, their endings, and a word to spare


cdef inline int count_digits(Text at) noexcept:
    cdef int count = 0
    while count < 8 and is_digit(at[count]):
        count += 1
    return count


cdef inline uint64_t aligned(Text at, int digits) noexcept:
    """A field as eight digit values, with zeros in front."""
    return (load64(at) ^ EACH_BYTE * 48) << (64 - 8 * digits)


cdef inline int64_t value_of(uint64_t digits) noexcept:
    digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FFULL
    digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFFULL
    return (digits * 10000 + (digits >> 32)) & 0xFFFFFFFFULL


cdef inline bint same_name(Text at, Text name, Py_ssize_t length) noexcept:
    if not 32 <= length <= 40:
        return memcmp(at, name, length) == 0
    # A UUID, without a call.
    return not (
        load64(at) ^ load64(name)
        | load64(at + 8) ^ load64(name + 8)
        | load64(at + 16) ^ load64(name + 16)
        | load64(at + 24) ^ load64(name + 24)
        | load64(at + length - 8) ^ load64(name + length - 8)
    )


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
                raise faults.row_order(index, self.last_index)
        self.last_index = index
        if start < 0 and end < 0:
            return self.runs.add_gap(distance, 0)
        if start < 0 or end < start:
            raise faults.row_interval(start, end)
        if start < self.sample:
            raise faults.row_overlap(index, start, self.sample)
        if distance > 1 or start > self.sample:
            self.runs.add_gap(distance - 1, start - self.sample)
        self.sample = end
        return add_dwell(self.runs, end - start)

    cdef Text scan_usual_rows(self, Text at, Text end) noexcept:
        """Take the four-column rows that follow on with no gap, while their widths stay the same.

        Fixed widths tell where the next row is before this one has been read.
        """
        cdef Text name = self.key_text[NAME], numbers
        cdef Py_ssize_t length = self.key_length[NAME]
        cdef Runs runs = self.runs
        if self.width != 4 or self.fault is not None or end - at <= length + LONGEST_NUMBERS:
            return at
        if (
            self.columns[NAME] != 0 or self.columns[INDEX] != 1
            or self.columns[START] != 2 or self.columns[END] != 3
        ):
            return at
        if not self.step or runs.tail_positions | runs.tail_samples:
            return at
        cdef int narrow = count_digits(at + length + 1)
        cdef int wide = count_digits(at + length + narrow + 2)
        if not narrow or not wide:
            return at
        cdef uint64_t index, start, stop, previous = aligned(at + length + narrow + 2, wide)
        cdef int64_t expected = self.last_index, step = self.step, sample = self.sample, dwell
        cdef Py_ssize_t taken = 0, room = runs.capacity - runs.size
        cdef uint32_t* items = runs.items
        cdef Py_ssize_t size = runs.size
        if value_of(previous) != sample:
            return at
        while likely(taken < room and end - at > length + LONGEST_NUMBERS):
            numbers = at + length + 1
            index = aligned(numbers, narrow)
            start = aligned(numbers + narrow + 1, wide)
            stop = aligned(numbers + narrow + wide + 2, wide)
            dwell = value_of(stop) - sample
            if (
                (index + EACH_BYTE * 0x76 | index | stop + EACH_BYTE * 0x76 | stop)
                & EACH_BYTE * 0x80
                or numbers[-1] != c"\t"
                or numbers[narrow] != c"\t"
                or numbers[narrow + wide + 1] != c"\t"
                or numbers[narrow + 2 * wide + 2] != c"\n"
                or start != previous
                or value_of(index) != expected + step
                or dwell <= 0
                or not same_name(at, name, length)
            ):
                break
            items[size + taken] = <uint32_t>dwell
            taken += 1
            expected, sample, previous = expected + step, sample + dwell, stop
            at = numbers + narrow + 2 * wide + 3
        runs.size += taken
        runs.matches += taken
        runs.samples += sample - self.sample
        self.line += taken
        self.last_index, self.sample = expected, sample
        return at
