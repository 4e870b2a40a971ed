"""One read's TSV rows to operations."""
cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp

from .buffers cimport EACH_BYTE, Text, is_digit, likely, load64
from .runs cimport Runs, add_dwell
from .scan_rows cimport END, INDEX, NAME, START, RowScanner

from squigpipe._core import kernel_errors


cdef enum:
    LONGEST_NUMBERS = 32  # three fields of up to 7 digits, their endings, and a word to spare


cdef inline int count_digits(Text at) noexcept:
    cdef int count = 0
    while count < 8 and is_digit(at[count]):
        count += 1
    return count


cdef inline uint64_t field_mask(int digits) noexcept:
    """For a field and its ending, in the word that they end."""
    return ~0ULL << 8 * (7 - digits)


cdef inline uint64_t field(Text ending, uint64_t pattern, uint64_t mask) noexcept:
    """Seven digit values with zeros in front, and then 0 if the ending is that of `pattern`."""
    return (load64(ending - 7) ^ pattern) & mask


cdef inline bint is_number(uint64_t field) noexcept:
    return not (field + 0x7F76767676767676ULL | field) & EACH_BYTE * 0x80


cdef inline int64_t value_of(uint64_t field) noexcept:
    """Neighbours are joined into twos, fours and eights, each by one multiplication."""
    field = (field * (1 + (10 << 8)) & 0x00FF00FF00FF00FFULL) * (1 + (100 << 16)) >> 16
    return (field & 0x0000FFFF0000FFFFULL) * (1 + (10000ULL << 32)) >> 32


cdef inline bint same_start(Text row, Text other, Py_ssize_t length) noexcept:
    if not 32 <= length <= 40:
        return memcmp(row, other, length) == 0
    # A UUID, without a call.
    return (
        load64(row) == load64(other)
        and load64(row + 8) == load64(other + 8)
        and load64(row + 16) == load64(other + 16)
        and load64(row + 24) == load64(other + 24)
        and load64(row + length - 8) == load64(other + length - 8)
    )


cdef inline Text take_usual_rows(
    TsvRows rows, Text at, Text end, Py_ssize_t prefix, int narrow, int wide
) noexcept:
    """Take rows like the first: `prefix` bytes of name and tab, and fields of these widths.

    Most of a row is known from the one before, so only its last field is read as a number.
    """
    cdef uint64_t tabbed = 0x0930303030303030ULL, last = 0x0A30303030303030ULL
    cdef uint64_t narrow_mask = field_mask(narrow), wide_mask = field_mask(wide)
    cdef Py_ssize_t second = prefix + narrow, third = second + 1 + wide, fourth = third + 1 + wide
    cdef Text first_row = at
    cdef Runs runs = rows.runs
    cdef uint32_t* first = runs.items + runs.size
    cdef uint32_t* out = first
    cdef uint32_t* limit = out + min((end - at) // (fourth + 1), runs.capacity - runs.size)
    cdef uint64_t index = field(at + second, tabbed, narrow_mask), found
    cdef uint64_t start = field(at + third, tabbed, wide_mask), stop
    cdef uint64_t step = <uint64_t>rows.step << 48
    cdef int64_t sample = rows.sample, value
    if not (is_number(index) and value_of(index) == rows.last_index + rows.step):
        return at
    if not (is_number(start) and value_of(start) == sample):
        return at
    while likely(out < limit):
        found, stop = field(at + second, tabbed, narrow_mask), field(at + fourth, last, wide_mask)
        # The step is added to the last digit alone, which goes wrong for every tenth row.
        if not is_number(found) or (
            found != index and value_of(found) != rows.last_index + rows.step * (out - first + 1)
        ):
            break
        value = value_of(stop)
        if not (
            is_number(stop)
            and value > sample
            and field(at + third, tabbed, wide_mask) == start
            and same_start(at, first_row, prefix)
        ):
            break
        out[0] = <uint32_t>(value - sample)
        out += 1
        index, start, sample = found + step, stop, value
        at += fourth + 1
    runs.size += out - first
    runs.matches += out - first
    runs.samples += sample - rows.sample
    rows.line += out - first
    rows.last_index += rows.step * (out - first)
    rows.sample = sample
    return at


@cython.final
cdef class TsvRows(RowScanner):
    cdef readonly Runs runs
    cdef readonly int64_t first_index, last_index, step
    cdef int64_t sample

    def __cinit__(self):
        self.runs, self.first_index = Runs.__new__(Runs), -1

    def _rows(self):
        return self.runs, self.first_index, self.last_index, self.step

    def _set_rows(self, tuple rows not None):
        runs, self.first_index, self.last_index, self.step = rows
        if runs is None:
            raise TypeError("expected runs")
        self.runs = runs

    cdef int take(self, int64_t index, int64_t start, int64_t end, int64_t event) except -1:
        cdef int64_t distance = 1
        if self.first_index < 0:
            self.first_index = index
        else:
            self.step = self.step or (1 if index > self.last_index else -1)
            distance = (index - self.last_index) * self.step
            if distance <= 0:
                raise kernel_errors.row_order(index, self.last_index)
        self.last_index = index
        if start < 0 and end < 0:
            return self.runs.add_gap(distance, 0)
        if start < 0 or end < start:
            raise kernel_errors.row_interval(start, end)
        if start < self.sample:
            raise kernel_errors.row_overlap(index, start, self.sample)
        if distance > 1 or start > self.sample:
            self.runs.add_gap(distance - 1, start - self.sample)
        self.sample = end
        return add_dwell(self.runs, end - start)

    cdef Text scan_usual_rows(self, Text at, Text end) noexcept:
        """Take the four-column rows that follow on with no gap, while their widths stay the same.

        Fixed widths tell where the next row is before this one has been read.
        """
        cdef Py_ssize_t length = self.key_length[NAME]
        if self.width != 4 or self.record_error is not None or end - at <= length + LONGEST_NUMBERS:
            return at
        if (
            self.columns[NAME] != 0 or self.columns[INDEX] != 1
            or self.columns[START] != 2 or self.columns[END] != 3
        ):
            return at
        if not self.step or self.runs.tail_positions | self.runs.tail_samples:
            return at
        if at[length] != c"\t" or memcmp(at, self.key_text[NAME], length):
            return at
        cdef int narrow = count_digits(at + length + 1)
        cdef int wide = count_digits(at + length + narrow + 2)
        # The word that ends with the index must not start before the row.
        if not (0 < narrow < 8 and 0 < wide < 8 and length + narrow >= 6):
            return at
        return take_usual_rows(self, at, end, length + 1, narrow, wide)
