"""Operations to rows, a bounded number at a time, so that an intron needs no memory."""
cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from .alignment_fields cimport AlignmentFields
from .buffers cimport MAX_COORDINATE, MAX_RECORD, Text, begin, blank, encode, likely
from .digits cimport FOUR_DIGITS, NUMBER_ROOM, eight_digits, prepare_digits, put_number, scratch
from .runs cimport words

prepare_digits()

cdef enum:
    SHORT_NAME = 48  # up to here, one copy of a fixed size is quicker than one that fits
    WORD_LIMIT = 10000000  # below this, a number and its ending fit in eight bytes


cdef inline uint64_t same_width(uint64_t value, uint64_t* least, int* digits) noexcept:
    """The number of digits, and the least value with as many. Returns the least with more."""
    cdef uint64_t wider = 10
    least[0], digits[0] = 0, 1
    while value >= wider:
        least[0], digits[0], wider = wider, digits[0] + 1, wider * 10
    return wider


cdef inline uint8_t* put_matches(
    uint8_t* out, Text limit, State* state, Text padded, Py_ssize_t length
) noexcept:
    """Write the plain matches that come next, for as long as their numbers keep their widths.

    A number and its ending are one word, and each row's end is the next one's start.
    """
    cdef const uint32_t* at = state.at
    cdef uint64_t step = state.step, index = state.index + step, sample = state.sample
    cdef uint64_t least_index, least_sample, text, word
    cdef int narrow, wide
    if state.silent or max(index, sample) >= WORD_LIMIT:
        return out
    cdef uint64_t wider_index = same_width(index, &least_index, &narrow)
    cdef uint64_t wider_sample = same_width(sample, &least_sample, &wide)
    cdef Py_ssize_t row = length + narrow + 2 * wide + 3
    cdef Py_ssize_t rows = wider_index - index if state.step > 0 else index - least_index + 1
    cdef const uint32_t* end = at + min(rows, state.end - at, (limit - out + row - 1) // row)
    cdef uint64_t first_tab = 9ULL << 8 * narrow, tab = 9ULL << 8 * wide
    cdef uint64_t newline = 10ULL << 8 * wide
    cdef int narrow_shift = 64 - 8 * narrow, wide_shift = 64 - 8 * wide
    text = eight_digits(<uint32_t>sample) >> wide_shift
    # A gap's kind bits take it past the limit too.
    while at < end and at[0] and sample + at[0] < wider_sample:
        sample += at[0]
        at += 1
        memcpy(out, padded, SHORT_NAME)
        word = <uint64_t>FOUR_DIGITS[index] << 32 if narrow <= 4 else eight_digits(<uint32_t>index)
        word = word >> narrow_shift | first_tab
        memcpy(out + length, &word, 8)
        word = text | tab
        memcpy(out + length + narrow + 1, &word, 8)
        text = eight_digits(<uint32_t>sample) >> wide_shift
        word = text | newline
        memcpy(out + row - wide - 1, &word, 8)
        out += row
        index += step
    state.at, state.index, state.sample = at, index - step, sample
    return out


cdef inline Py_ssize_t room_for_row(Py_ssize_t prefix_length) noexcept:
    """How far past its limit `put_rows` may write."""
    return 2 * (prefix_length + SHORT_NAME + 4 * NUMBER_ROOM)


cdef uint8_t* put_rows(uint8_t* out, Text limit, State* cursor, bytes prefix) except NULL:
    """Write rows until they reach the limit, or there are no more."""
    cdef Text name = begin(prefix)
    cdef Py_ssize_t length = len(prefix)
    cdef uint8_t[SHORT_NAME] padded
    cdef State state = cursor[0]
    cdef int64_t dwell
    memset(padded, 0, SHORT_NAME)
    memcpy(padded, name, min(length, SHORT_NAME))
    while out < limit:
        if length <= SHORT_NAME:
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


def rows_of_whole_reads(list alignments not None, bint skip_silent, Py_ssize_t size):
    cdef AlignmentFields each
    cdef RowCursor cursor
    cdef bytes prefix
    cdef bytearray text = None
    cdef uint8_t* first = NULL
    cdef Py_ssize_t filled = 0, room = 0
    if not 0 < size <= MAX_RECORD:
        raise ValueError("size out of range")
    for each in alignments:
        if each is None:
            raise TypeError("expected an alignment")
        room = max(room, room_for_row(4 * len(each.read_id) + 1))  # a character is up to 4 bytes
    for each in alignments:
        prefix = encode(each.read_id + "\t")
        cursor = RowCursor.__new__(
            RowCursor, each.operations, each.target_length - 1 if each.rna else 0,
            -1 if each.rna else 1, each.signal_start, 0, 0, skip_silent,
        )
        while True:
            if text is None:
                text, filled = scratch(size + room), 0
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
        self.state.at = words(operations, &count)
        self.state.end = self.state.at + count
        self.state.index, self.state.step, self.state.sample = first_index - step, step, sample
        self.state.silent, self.state.tail, self.state.skip_silent = lead, tail, skip_silent

    def text(self, bytes prefix, Py_ssize_t size):
        if not 0 < size <= MAX_RECORD:
            raise ValueError("size out of range")
        cdef bytearray text = scratch(size + room_for_row(len(prefix)))
        cdef uint8_t* first = <uint8_t*>PyByteArray_AS_STRING(text)
        PyByteArray_Resize(text, put_rows(first, first + size, &self.state, prefix) - first)
        return text

    def arrays(self, Py_ssize_t rows):
        if not 0 < rows <= MAX_RECORD:
            raise ValueError("rows out of range")
        cdef bytes storage = blank(24 * rows)
        cdef int64_t* indices = <int64_t*>begin(storage)
        cdef int64_t* starts = indices + rows
        cdef int64_t* ends = starts + rows
        cdef State state = self.state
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
