"""Expands an alignment's operations into one row per position.

Rows are made a chunk at a time, so a long deletion such as an intron needs no extra memory.
"""
cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from .alignment_fields cimport AlignmentFields
from .buffers cimport MAX_COORDINATE, MAX_RECORD, Text, begin, new_bytes, encode, likely
from .digits cimport (
    FOUR_DIGITS,
    MAX_NUMBER_BYTES,
    eight_digits,
    prepare_digits,
    put_number,
    new_bytearray,
)
from .runs cimport as_uint32s

prepare_digits()

cdef enum:
    # A read name and tab of up to this many bytes is padded to this size, since a copy of fixed
    # size is faster than a copy of the exact length.
    PADDED_PREFIX_SIZE = 48
    # A number below this has up to 7 digits, so it fits one 64-bit word with its tab or newline.
    WORD_LIMIT = 10000000


cdef inline uint64_t same_width_range(uint64_t value, uint64_t* start, int* digits) noexcept:
    """Find the range of numbers that have as many digits as `value`, and return its end.

    For 345, this sets `start` to 100 and `digits` to 3, and returns 1000.
    """
    cdef uint64_t stop = 10
    start[0] = 0
    digits[0] = 1
    while value >= stop:
        start[0] = stop
        digits[0] += 1
        stop *= 10
    return stop

cdef inline uint8_t* put_matches(
    uint8_t* out, Text limit, RowCursorState* state, Text padded_prefix, Py_ssize_t prefix_length
) noexcept:
    """Write a TSV row for each match, until an indel comes or a number gains or loses a digit.

    This is the fast path of `put_rows`. Each number is stored with its tab or newline as one
    64-bit word, and the digits of a row's end are reused as the next row's start.
    """
    cdef const uint32_t* at = state.at
    cdef uint64_t step = state.step
    cdef uint64_t index = state.index + step
    cdef uint64_t sample = state.sample
    cdef uint64_t min_index, min_sample, sample_text, word
    cdef int index_width, sample_width
    if state.silent or max(index, sample) >= WORD_LIMIT:
        return out
    cdef uint64_t index_limit = same_width_range(index, &min_index, &index_width)
    cdef uint64_t sample_limit = same_width_range(sample, &min_sample, &sample_width)
    cdef Py_ssize_t row_length = prefix_length + index_width + 2 * sample_width + 3
    cdef Py_ssize_t max_rows = index_limit - index if state.step > 0 else index - min_index + 1
    cdef Py_ssize_t rows_to_limit = (limit - out + row_length - 1) // row_length
    cdef const uint32_t* end = at + min(max_rows, state.end - at, rows_to_limit)
    cdef uint64_t index_tab = 9ULL << 8 * index_width
    cdef uint64_t sample_tab = 9ULL << 8 * sample_width
    cdef uint64_t newline = 10ULL << 8 * sample_width
    cdef int index_shift = 64 - 8 * index_width
    cdef int sample_shift = 64 - 8 * sample_width
    sample_text = eight_digits(<uint32_t>sample) >> sample_shift
    # The loop also stops at a deletion or insertion. Those operations have a high bit set, so
    # `sample + at[0]` exceeds `sample_limit`.
    while at < end and at[0] and sample + at[0] < sample_limit:
        sample += at[0]
        at += 1
        memcpy(out, padded_prefix, PADDED_PREFIX_SIZE)
        if index_width <= 4:
            word = <uint64_t>FOUR_DIGITS[index] << 32
        else:
            word = eight_digits(<uint32_t>index)
        word = word >> index_shift | index_tab
        memcpy(out + prefix_length, &word, 8)
        word = sample_text | sample_tab
        memcpy(out + prefix_length + index_width + 1, &word, 8)
        sample_text = eight_digits(<uint32_t>sample) >> sample_shift
        word = sample_text | newline
        memcpy(out + row_length - sample_width - 1, &word, 8)
        out += row_length
        index += step
    state.at = at
    state.index = index - step
    state.sample = sample
    return out

cdef inline Py_ssize_t max_overrun(Py_ssize_t prefix_length) noexcept:
    """Return how many spare bytes a buffer needs, since `put_rows` may write past its limit."""
    return 2 * (prefix_length + PADDED_PREFIX_SIZE + 4 * MAX_NUMBER_BYTES)


cdef uint8_t* put_rows(uint8_t* out, Text limit, RowCursorState* cursor, bytes prefix) except NULL:
    """Write TSV rows until `limit` is reached or the rows run out, and return the text's end."""
    cdef Text name = begin(prefix)
    cdef Py_ssize_t length = len(prefix)
    cdef uint8_t[PADDED_PREFIX_SIZE] padded
    cdef RowCursorState state = cursor[0]
    cdef int64_t dwell
    memset(padded, 0, PADDED_PREFIX_SIZE)
    memcpy(padded, name, min(length, PADDED_PREFIX_SIZE))
    while out < limit:
        if length <= PADDED_PREFIX_SIZE:
            out = put_matches(out, limit, &state, padded, length)
        dwell = advance(&state)
        if dwell < 0:
            break
        memcpy(out, name, length)
        out = put_number(out + length, state.index)
        if likely(dwell):
            out[0] = c"\t"
            out = put_number(out + 1, state.sample - dwell)
            out[0] = c"\t"
            out = put_number(out + 1, state.sample)
            out[0] = c"\n"
            out += 1
        else:
            memcpy(out, b"\t.\t.\n", 5)
            out += 5
    cursor[0] = state
    return out


def whole_reads_as_tsv_chunks(list alignments not None, bint skip_silent, Py_ssize_t size):
    cdef AlignmentFields alignment
    cdef RowCursor cursor
    cdef bytes prefix
    cdef int64_t first_index
    cdef int step
    cdef bytearray text = None
    cdef uint8_t* first = NULL
    cdef Py_ssize_t filled = 0
    cdef Py_ssize_t spare_bytes = 0
    if not 0 < size <= MAX_RECORD:
        raise ValueError("size out of range")
    for alignment in alignments:
        if alignment is None:
            raise TypeError("expected an alignment")
        # A character of the read name takes up to 4 bytes in UTF-8.
        spare_bytes = max(spare_bytes, max_overrun(4 * len(alignment.read_id) + 1))
    for alignment in alignments:
        prefix = encode(alignment.read_id + "\t")
        first_index = alignment.target_length - 1 if alignment.rna else 0
        step = -1 if alignment.rna else 1
        # The two zeros are `lead` and `tail`: no rows without signal are added at either end.
        # Passing them by keyword would cost a dictionary for each read.
        cursor = RowCursor.__new__(
            RowCursor, alignment.operations, first_index, step, alignment.signal_start, 0, 0,
            skip_silent,
        )
        while True:
            if text is None:
                text = new_bytearray(size + spare_bytes)
                filled = 0
                first = <uint8_t*>PyByteArray_AS_STRING(text)
            filled = put_rows(first + filled, first + size, &cursor.state, prefix) - first
            if filled < size:
                break
            PyByteArray_Resize(text, filled)
            yield text
            text = None
    if text is not None:
        PyByteArray_Resize(text, filled)
        yield text


@cython.final
cdef class RowCursor:
    def __cinit__(
        self, bytes operations, int64_t first_index, int step, int64_t sample,
        int64_t lead, int64_t tail, bint skip_silent,
    ):
        cdef Py_ssize_t count
        if abs(step) != 1 or min(first_index, sample, lead, tail) < 0:
            raise ValueError("a coordinate is negative")
        if max(first_index, sample, lead, tail) > MAX_COORDINATE:
            raise ValueError("a coordinate is too large")
        self.operations = operations
        self.state.at = as_uint32s(operations, &count)
        self.state.end = self.state.at + count
        self.state.index = first_index - step
        self.state.step = step
        self.state.sample = sample
        self.state.silent = lead
        self.state.tail = tail
        self.state.skip_silent = skip_silent

    def text(self, bytes prefix, Py_ssize_t size):
        if not 0 < size <= MAX_RECORD:
            raise ValueError("size out of range")
        cdef bytearray text = new_bytearray(size + max_overrun(len(prefix)))
        cdef uint8_t* first = <uint8_t*>PyByteArray_AS_STRING(text)
        cdef uint8_t* end = put_rows(first, first + size, &self.state, prefix)
        PyByteArray_Resize(text, end - first)
        return text

    def arrays(self, Py_ssize_t rows):
        if not 0 < rows <= MAX_RECORD:
            raise ValueError("rows out of range")
        cdef bytes storage = new_bytes(24 * rows)
        cdef int64_t* indices = <int64_t*>begin(storage)
        cdef int64_t* starts = indices + rows
        cdef int64_t* ends = starts + rows
        cdef RowCursorState state = self.state
        cdef Py_ssize_t count = 0
        cdef int64_t dwell
        while count < rows:
            dwell = advance(&state)
            if dwell < 0:
                break
            indices[count] = state.index
            starts[count] = state.sample - dwell if dwell else -1
            ends[count] = state.sample if dwell else -1
            count += 1
        self.state = state
        if count < rows:
            memset(indices + count, 0, 8 * (rows - count))
            memset(starts + count, 0, 8 * (rows - count))
            memset(ends + count, 0, 8 * (rows - count))
        return storage, count
