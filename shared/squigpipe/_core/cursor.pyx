"""Operations to rows, a bounded number at a time, so that an intron needs no memory."""
cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from .buffers cimport MAX_COORDINATE, MAX_RECORD, Text, begin, blank, likely
from .digits cimport NUMBER_ROOM, SHORT_LIMIT, prepare_digits, put_number, scratch, short_text
from .runs cimport words

prepare_digits()

cdef enum:
    SHORT_NAME = 48  # up to here, one copy of a fixed size is quicker than one that fits


cdef inline uint8_t* put_matches(
    uint8_t* out, Text limit, State* state, Text padded, Py_ssize_t length
) noexcept:
    """Write the plain matches that come next. Each row's end is the next one's start."""
    cdef const uint32_t* at = state.at
    cdef const uint32_t* end = state.end
    cdef uint64_t index = state.index, step = state.step, sample = state.sample, text
    cdef int digits
    if state.silent or sample >= SHORT_LIMIT:
        return out
    text = short_text(<uint32_t>sample, &digits)
    while at < end and out < limit:
        # A gap's kind bits take it past the limit too.
        if at[0] == 0 or sample + at[0] >= SHORT_LIMIT:
            break
        index += step
        sample += at[0]
        at += 1
        memcpy(out, padded, SHORT_NAME)
        out = put_number(out + length, index)
        out[0] = c"\t"
        memcpy(out + 1, &text, 8)
        out += 1 + digits
        out[0] = c"\t"
        text = short_text(<uint32_t>sample, &digits)
        memcpy(out + 1, &text, 8)
        out += 2 + digits
        out[-1] = c"\n"
    state.at, state.index, state.sample = at, index, sample
    return out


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
        cdef Text name = begin(prefix)
        cdef Py_ssize_t length = len(prefix)
        cdef uint8_t[SHORT_NAME] padded
        if not 0 < size <= MAX_RECORD:
            raise ValueError("size out of range")
        cdef bytearray text = scratch(size + 2 * (length + SHORT_NAME + 4 * NUMBER_ROOM))
        cdef uint8_t* first = <uint8_t*>PyByteArray_AS_STRING(text)
        cdef uint8_t* out = first
        cdef State state = self.state
        cdef int64_t dwell
        memset(padded, 0, SHORT_NAME)
        memcpy(padded, name, min(length, SHORT_NAME))
        while out - first < size:
            if length <= SHORT_NAME:
                out = put_matches(out, first + size, &state, padded, length)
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
        self.state = state
        PyByteArray_Resize(text, out - first)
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
