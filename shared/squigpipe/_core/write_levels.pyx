"""The fast path for writing the table of levels as text, when it has its default columns."""
cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.stdint cimport int16_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from .buffers cimport MAX_RECORD, MAX_RUN, Text, begin, likely
from .digits cimport (
    MAX_NUMBER_BYTES,
    EIGHT_DIGIT_LIMIT,
    prepare_digits,
    put_number,
    put_thousandths,
    new_bytearray,
    digits_as_word,
)
from .cursor cimport RowCursor, RowCursorState, advance
from .means cimport Signal, make_signal, measure_rows

prepare_digits()

cdef enum:
    SHORT_PREFIX = 64  # a row prefix of up to this many bytes is written with one fixed-size copy
    BATCH = 128  # rows that are measured at a time

# Ready-made text for each number under 1000. For 42, these two tables hold "\t42" and ".042".
cdef uint32_t[1000] TAB_AND_NUMBER, FRACTION
cdef uint8_t[1000] TAB_AND_NUMBER_LENGTH
for _value in range(1000):
    TAB_AND_NUMBER[_value] = int.from_bytes(b"\t%d" % _value, "little")
    TAB_AND_NUMBER_LENGTH[_value] = len(b"\t%d" % _value)
    FRACTION[_value] = int.from_bytes(b".%03d" % _value, "little")


cdef struct Batch:
    int64_t[BATCH] indices, starts, ends
    double[BATCH] means, sds


@cython.final
cdef class LevelTableFormatter:
    """Writes rows straight from the ss operations, in half the time that NumPy arrays take."""
    cdef RowCursor cursor
    cdef const int16_t[::1] samples
    cdef Signal signal
    cdef int64_t last

    @cython.boundscheck(False)
    def __cinit__(
        self, RowCursor cursor not None, const int16_t[::1] samples not None, int64_t last,
        double offset, double scale,
    ):
        if not cursor.state.sample <= last <= samples.shape[0]:
            raise ValueError("the rows lie outside the signal")
        self.cursor = cursor
        self.samples = samples
        self.last = last
        self.signal = make_signal(
            &samples[0], samples.shape[0], cursor.state.sample, last, offset, scale
        )

    cdef Py_ssize_t measure_next_rows(self, Batch* batch) except -1:
        """Store the mean and SD of up to `BATCH` more positions in `batch`; return how many."""
        cdef RowCursorState state = self.cursor.state
        cdef Py_ssize_t rows = 0
        cdef int64_t dwell
        while rows < BATCH:
            if likely(not state.silent and state.at < state.end and 0 < state.at[0] <= MAX_RUN):
                state.index += state.step
                batch.indices[rows] = state.index
                batch.starts[rows] = state.sample
                state.sample += state.at[0]
                batch.ends[rows] = state.sample
                state.at += 1
                rows += 1
                continue
            dwell = advance(&state)
            if dwell < 0:
                break
            batch.indices[rows] = state.index
            batch.starts[rows] = state.sample - dwell if dwell else -1
            batch.ends[rows] = state.sample if dwell else -1
            rows += 1
        if state.sample > self.last:
            raise ValueError("a row lies outside the signal")
        self.cursor.state = state
        measure_rows(&self.signal, rows, batch.starts, batch.ends, batch.means, batch.sds)
        return rows

    def text(self, bytes prefix, Py_ssize_t size):
        cdef Text name = begin(prefix)
        cdef Py_ssize_t length = len(prefix)
        cdef Py_ssize_t rows = BATCH
        cdef Py_ssize_t row
        cdef uint8_t[SHORT_PREFIX] padded
        cdef Batch batch
        if not 0 < size <= MAX_RECORD or length > MAX_RECORD:
            raise ValueError("size out of range")
        cdef bytearray text = new_bytearray(
            size + BATCH * (length + SHORT_PREFIX + 7 * MAX_NUMBER_BYTES)
        )
        cdef uint8_t* first = <uint8_t*>PyByteArray_AS_STRING(text)
        cdef uint8_t* out = first
        memset(padded, 0, SHORT_PREFIX)
        memcpy(padded, name, min(length, SHORT_PREFIX))
        while out - first < size and rows == BATCH:
            rows = self.measure_next_rows(&batch)
            row = 0
            while row < rows:
                if length <= SHORT_PREFIX:
                    out = put_rows_fast(out, &batch, &row, rows, padded, length)
                if row < rows:
                    memcpy(out, name, length)
                    out = put_row(out + length, &batch, row)
                    row += 1
        PyByteArray_Resize(text, out - first)
        return text


cdef inline uint8_t* tab(uint8_t* out) noexcept:
    out[0] = c"\t"
    return out + 1


cdef uint8_t* put_row(uint8_t* out, const Batch* batch, Py_ssize_t row) noexcept:
    out = put_number(out, batch.indices[row])
    if batch.starts[row] < 0:
        memcpy(out, b"\t.\t.\t.\t.\t.\n", 11)
        return out + 11
    out = put_number(tab(out), batch.starts[row])
    out = put_number(tab(out), batch.ends[row])
    out = put_number(tab(out), batch.ends[row] - batch.starts[row])
    out = put_thousandths(tab(out), batch.means[row])
    out = put_thousandths(tab(out), batch.sds[row])
    out[0] = c"\n"
    return out + 1


cdef inline uint8_t* put_tab_and_number(uint8_t* out, uint32_t value) noexcept:
    memcpy(out, &TAB_AND_NUMBER[value], 4)
    return out + TAB_AND_NUMBER_LENGTH[value]


cdef inline uint8_t* put_level(uint8_t* out, uint32_t thousandths) noexcept:
    out = put_tab_and_number(out, thousandths // 1000)
    memcpy(out, &FRACTION[thousandths % 1000], 4)
    return out + 4


cdef inline uint8_t* put_rows_fast(
    uint8_t* out, const Batch* batch, Py_ssize_t* next_row, Py_ssize_t rows,
    Text padded, Py_ssize_t length,
) noexcept:
    """Write rows as `put_row` does, but from look-up tables, and advance `next_row`.

    It stops at a row that does not start where the previous row ended, or has large numbers.
    """
    cdef Py_ssize_t row = next_row[0]
    cdef int64_t sample = batch.starts[row], end
    cdef int digits
    cdef double mean, sd
    if not 0 <= sample < EIGHT_DIGIT_LIMIT - 1000 * BATCH:
        return out
    cdef uint64_t text = digits_as_word(<uint32_t>sample, &digits)
    while row < rows:
        end = batch.ends[row]
        mean = batch.means[row]
        sd = batch.sds[row]
        if not likely(
            batch.starts[row] == sample and end - sample < 1000 and 0 <= mean < 999 and sd < 999
        ):
            break
        memcpy(out, padded, SHORT_PREFIX)
        out = tab(put_number(out + length, batch.indices[row]))
        memcpy(out, &text, 8)
        out = tab(out + digits)
        text = digits_as_word(<uint32_t>end, &digits)
        memcpy(out, &text, 8)
        out = put_tab_and_number(out + digits, <uint32_t>(end - sample))
        out = put_level(out, <uint32_t>(mean * 1000 + 0.5))
        out = put_level(out, <uint32_t>(sd * 1000 + 0.5))
        out[0] = c"\n"
        out += 1
        sample = end
        row += 1
    next_row[0] = row
    return out
