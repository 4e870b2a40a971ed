"""Converts one read's rows of a per-k-mer TSV (read, index, start, end) to ss operations."""
cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp

from .buffers cimport EACH_BYTE, Text, is_digit, likely, load64
from .runs cimport Runs, add_dwell
from .scan_rows cimport END, INDEX, NAME, START, RowScanner

from squigpipe._core import kernel_errors


cdef enum:
    # Bytes that the fast path may read after the read name: three numbers of up to 7 digits, each
    # with its tab or newline, and 8 bytes to spare.
    MAX_BYTES_AFTER_NAME = 32


cdef inline int count_digits(Text at) noexcept:
    """Return the number of consecutive digits at `at`, up to 8."""
    cdef int count = 0
    while count < 8 and is_digit(at[count]):
        count += 1
    return count


cdef inline uint64_t field_mask(int digits) noexcept:
    """Return a mask for the last bytes of a 64-bit word: `digits` digits and their separator."""
    return ~0ULL << 8 * (7 - digits)


cdef inline uint64_t load_field(Text separator, uint64_t pattern, uint64_t mask) noexcept:
    """Load a number of up to 7 digits, and the tab or newline at `separator`, as one word.

    The first seven bytes of the result hold the values of the digits, padded with leading zeros.
    The last byte is 0 if the separator is the one in `pattern`.
    """
    return (load64(separator - 7) ^ pattern) & mask


cdef inline bint is_number(uint64_t word) noexcept:
    """True if a word from `load_field` has only digits, followed by the expected separator."""
    return not (word + 0x7F76767676767676ULL | word) & EACH_BYTE * 0x80


cdef inline int64_t value_of(uint64_t word) noexcept:
    """Return the number in a word from `load_field`.

    Three multiplications combine the digits into groups of two, four and then eight.
    """
    word = (word * (1 + (10 << 8)) & 0x00FF00FF00FF00FFULL) * (1 + (100 << 16)) >> 16
    return (word & 0x0000FFFF0000FFFFULL) * (1 + (10000ULL << 32)) >> 32


cdef inline bint same_prefix(Text row, Text other, Py_ssize_t length) noexcept:
    """True if two rows start with the same `length` bytes."""
    if not 32 <= length <= 40:
        return memcmp(row, other, length) == 0
    # A read name about as long as a UUID is compared word by word, which saves calling memcmp.
    return (
        load64(row) == load64(other)
        and load64(row + 8) == load64(other + 8)
        and load64(row + 16) == load64(other + 16)
        and load64(row + 24) == load64(other + 24)
        and load64(row + length - 8) == load64(other + length - 8)
    )


cdef inline Text read_fixed_width_rows(
    TsvRows rows, Text at, Text end, Py_ssize_t prefix_length, int index_width, int sample_width
) noexcept:
    """Read gapless rows with the same name and field widths, and return where they stop.

    `prefix_length` counts the bytes of the name and its tab. A row's name, index and start all
    follow from the row before, so they are only compared. Just the end is parsed as a number.
    """
    cdef uint64_t tab_pattern = 0x0930303030303030ULL  # "0000000" and a tab
    cdef uint64_t newline_pattern = 0x0A30303030303030ULL  # "0000000" and a newline
    cdef uint64_t index_mask = field_mask(index_width)
    cdef uint64_t sample_mask = field_mask(sample_width)
    # The offsets in a row of the separators after its index, start and end.
    cdef Py_ssize_t after_index = prefix_length + index_width
    cdef Py_ssize_t after_start = after_index + 1 + sample_width
    cdef Py_ssize_t after_end = after_start + 1 + sample_width
    cdef Text first_row = at
    cdef Runs runs = rows.runs
    cdef uint32_t* first = runs.items + runs.size
    cdef uint32_t* out = first
    cdef uint32_t* limit = out + min((end - at) // (after_end + 1), runs.capacity - runs.size)
    cdef uint64_t expected_index = load_field(at + after_index, tab_pattern, index_mask)
    cdef uint64_t expected_start = load_field(at + after_start, tab_pattern, sample_mask)
    cdef uint64_t index_field, end_field
    cdef uint64_t last_digit_step = <uint64_t>rows.step << 48
    cdef int64_t sample = rows.sample
    cdef int64_t end_sample
    if not (is_number(expected_index) and value_of(expected_index) == rows.last_index + rows.step):
        return at
    if not (is_number(expected_start) and value_of(expected_start) == sample):
        return at
    while likely(out < limit):
        index_field = load_field(at + after_index, tab_pattern, index_mask)
        end_field = load_field(at + after_end, newline_pattern, sample_mask)
        # The expected index is made by changing only the last digit, without a carry. It is
        # therefore wrong in every tenth row, where the index is parsed in full instead.
        if not is_number(index_field) or (
            index_field != expected_index
            and value_of(index_field) != rows.last_index + rows.step * (out - first + 1)
        ):
            break
        end_sample = value_of(end_field)
        if not (
            is_number(end_field)
            and end_sample > sample
            and load_field(at + after_start, tab_pattern, sample_mask) == expected_start
            and same_prefix(at, first_row, prefix_length)
        ):
            break
        out[0] = <uint32_t>(end_sample - sample)
        out += 1
        expected_index = index_field + last_digit_step
        expected_start = end_field
        sample = end_sample
        at += after_end + 1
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
        self.runs = Runs.__new__(Runs)
        self.first_index = -1

    def _rows(self):
        """Return what has been read so far, for pickling."""
        return self.runs, self.first_index, self.last_index, self.step

    def _restore_pickled_rows(self, tuple rows not None):
        """Restore the rows from a pickle."""
        runs, self.first_index, self.last_index, self.step = rows
        if runs is None:
            raise TypeError("expected runs")
        self.runs = runs

    cdef int store_row(self, int64_t index, int64_t start, int64_t end, int64_t event) except -1:
        """Add a row to the ss operations; raise if it is out of order or overlaps the last row."""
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
            raise kernel_errors.bad_row_sample_range(start, end)
        if start < self.sample:
            raise kernel_errors.row_overlap(index, start, self.sample)
        if distance > 1 or start > self.sample:
            self.runs.add_gap(distance - 1, start - self.sample)
        self.sample = end
        return add_dwell(self.runs, end - start)

    cdef Text scan_fast_rows(self, Text at, Text end) noexcept:
        """Read four-column rows on the fast path, while they have no gaps and keep their widths.

        With fixed widths, the start of the next row is known before the current row is parsed.
        """
        cdef Py_ssize_t name_length = self.key_length[NAME]
        if self.width != 4 or self.record_error is not None:
            return at
        if end - at <= name_length + MAX_BYTES_AFTER_NAME:
            return at
        if (
            self.columns[NAME] != 0 or self.columns[INDEX] != 1
            or self.columns[START] != 2 or self.columns[END] != 3
        ):
            return at
        if not self.step or self.runs.tail_positions | self.runs.tail_samples:
            return at
        if at[name_length] != c"\t" or memcmp(at, self.key_text[NAME], name_length):
            return at
        cdef int index_width = count_digits(at + name_length + 1)
        cdef int sample_width = count_digits(at + name_length + index_width + 2)
        # The index is loaded as the 8 bytes that end with its tab. The name and index must be
        # long enough for those bytes to lie within the row.
        if not (0 < index_width < 8 and 0 < sample_width < 8 and name_length + index_width >= 6):
            return at
        return read_fixed_width_rows(self, at, end, name_length + 1, index_width, sample_width)
