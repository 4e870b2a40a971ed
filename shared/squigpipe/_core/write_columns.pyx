"""Columns of numbers and letters to tab-separated rows."""
cimport cython
from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer,
)
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from .buffers cimport MAX_RECORD, Text, begin, find, likely
from .digits cimport (
    NUMBER_ROOM, prepare_digits, put_decimal, put_hundredths, put_number, put_thousandths, scratch,
)

prepare_digits()

cdef enum:
    MAX_COLUMNS = 64
    KIND_CONSTANT = 0
    KIND_INTEGERS = 1
    KIND_DECIMALS = 2
    KIND_LETTERS = 3
    KIND_LISTS = 4
    PLACES = 8  # plus their number, as a style

CONSTANT, INTEGERS, DECIMALS = KIND_CONSTANT, KIND_INTEGERS, KIND_DECIMALS
LETTERS, LISTS = KIND_LETTERS, KIND_LISTS


cdef struct Column:
    int kind, style
    Py_ssize_t parameter  # decimal places, or letters a row
    Py_buffer values
    Py_buffer bounds  # for lists: each row's start and end in `values`


cdef Py_ssize_t room_for(const Column* column, Py_ssize_t rows) except -1:
    """Check that a column holds `rows` values, and return the most text they can need."""
    cdef const int64_t* bounds = <const int64_t*>column.bounds.buf
    cdef Py_ssize_t row, values = rows
    if column.kind == KIND_CONSTANT:
        return rows * (column.values.len + 1)
    if column.kind == KIND_LETTERS:
        if not 0 < column.parameter <= MAX_RECORD or column.values.len != rows * column.parameter:
            raise ValueError("a column of letters has the wrong size")
        return rows * (column.parameter + 1)
    if column.kind != KIND_INTEGERS and not 1 <= column.parameter <= 6:
        raise ValueError("decimal places out of range")
    if column.kind == KIND_LISTS:
        if column.bounds.len != 16 * rows:
            raise ValueError("a column of lists has the wrong size")
        for row in range(rows):
            if bounds[2 * row] >= 0:
                if not bounds[2 * row] <= bounds[2 * row + 1] <= column.values.len // 8:
                    raise ValueError("a list lies outside its values")
                values += bounds[2 * row + 1] - bounds[2 * row]
    elif not KIND_INTEGERS <= column.kind <= KIND_DECIMALS or column.values.len != 8 * rows:
        raise ValueError("a column of numbers has the wrong size")
    return values * 24


cdef inline uint8_t* put_list(uint8_t* out, const Column* column, Py_ssize_t row) noexcept:
    cdef const int64_t* bounds = <const int64_t*>column.bounds.buf + 2 * row
    cdef int64_t i
    if bounds[0] < 0 or bounds[0] == bounds[1]:
        out[0] = c"."
        return out + 1
    for i in range(bounds[0], bounds[1]):
        out = put_decimal(out, (<const double*>column.values.buf)[i], column.parameter)
        out[0] = c","
        out += 1
    return out - 1


cdef inline void put_text(uint8_t* out, Text text, Py_ssize_t length) noexcept:
    """memcpy, without a call for the usual short texts."""
    if 8 <= length <= 16:
        memcpy(out, text, 8)
        memcpy(out + length - 8, text + length - 8, 8)
    elif 4 <= length < 8:
        memcpy(out, text, 4)
        memcpy(out + length - 4, text + length - 4, 4)
    elif 0 < length < 4:
        out[0], out[length // 2], out[length - 1] = text[0], text[length // 2], text[length - 1]
    else:
        memcpy(out, text, length)


cdef inline int style_of(const Column* column) noexcept:
    """Its kind, but the usual numbers of decimal places have code of their own."""
    if column.kind == KIND_DECIMALS and column.parameter in (2, 3, 5):
        return PLACES + column.parameter
    return column.kind


cdef uint8_t* put_rows(uint8_t* out, const Column* columns, int count, Py_ssize_t rows) noexcept:
    cdef const Column* column
    cdef const void* values
    cdef Py_ssize_t row
    cdef int64_t number
    cdef Text sequence
    cdef int i, style
    for row in range(rows):
        for i in range(count):
            column = columns + i
            style, values = column.style, column.values.buf
            if style == PLACES + 2:
                out = put_hundredths(out, (<const double*>values)[row])
            elif style == KIND_INTEGERS:
                number = (<const int64_t*>values)[row]
                out[0] = c"."
                out = put_number(out, number) if likely(number >= 0) else out + 1
            elif style == KIND_CONSTANT:
                put_text(out, <Text>values, column.values.len)
                out += column.values.len
            elif style == KIND_LETTERS:
                sequence = <Text>values + row * column.parameter
                put_text(out, sequence, column.parameter)
                if sequence[0] == 0:
                    out[0] = c"."
                out += column.parameter if sequence[0] else 1
            elif style == PLACES + 3:
                out = put_thousandths(out, (<const double*>values)[row])
            elif style == PLACES + 5:
                # With constant places, the compiler does without divisions.
                out = put_decimal(out, (<const double*>values)[row], 5)
            elif style == KIND_DECIMALS:
                out = put_decimal(out, (<const double*>values)[row], column.parameter)
            else:
                out = put_list(out, column, row)
            out[0] = c"\t"
            out += 1
        out[-1] = c"\n"
    return out


def format_rows(Py_ssize_t rows, list columns not None):
    cdef Column[MAX_COLUMNS] table
    cdef int count = 0, i
    cdef Py_ssize_t room = NUMBER_ROOM
    cdef bytearray text
    cdef uint8_t* first
    if not 0 < len(columns) <= MAX_COLUMNS or not 0 <= rows <= MAX_RECORD:
        raise ValueError("too few or too many columns or rows")
    try:
        for kind, values, parameter, bounds in columns:
            table[count].kind, table[count].parameter = kind, parameter
            table[count].style = style_of(&table[count])
            PyObject_GetBuffer(values, &table[count].values, PyBUF_C_CONTIGUOUS)
            try:
                PyObject_GetBuffer(bounds, &table[count].bounds, PyBUF_C_CONTIGUOUS)
            except BaseException:
                PyBuffer_Release(&table[count].values)
                raise
            count += 1
            room += room_for(&table[count - 1], rows)
        text = scratch(room)
        first = <uint8_t*>PyByteArray_AS_STRING(text)
        PyByteArray_Resize(text, put_rows(first, table, count, rows) - first)
        return text
    finally:
        for i in range(count):
            PyBuffer_Release(&table[i].values)
            PyBuffer_Release(&table[i].bounds)


@cython.boundscheck(False)
@cython.wraparound(False)
def pick_words(bytes sequence, const int64_t[:] starts not None, Py_ssize_t length):
    cdef Text first = begin(sequence)
    cdef Py_ssize_t i, last = len(sequence) - length
    if not 0 < length <= MAX_RECORD or starts.shape[0] > MAX_RECORD:
        raise ValueError("too many words, or their length is out of range")
    cdef bytearray words = scratch(starts.shape[0] * length)
    cdef uint8_t* out = <uint8_t*>PyByteArray_AS_STRING(words)
    for i in range(starts.shape[0]):
        if not 0 <= starts[i] <= last:
            raise ValueError("a word lies outside the letters")
        put_text(out + i * length, first + starts[i], length)
    return words


def fill_blanks(const uint8_t[::1] text not None, uint8_t blank, bytes filling not None):
    cdef uint8_t[NUMBER_ROOM] padded
    cdef Py_ssize_t length = len(filling), size = text.shape[0], done = 0, room = size + size // 8
    if not 0 < length <= NUMBER_ROOM or size > MAX_RECORD * 8:
        raise ValueError("the text or the filling is too long")
    if size == 0:
        return bytearray()
    memcpy(padded, <const char*>filling, length)
    cdef bytearray filled = scratch(room)
    cdef uint8_t* out = <uint8_t*>PyByteArray_AS_STRING(filled)
    cdef Text at = &text[0]
    cdef Text end = at + size, stop
    while at < end:
        stop = find(at, end, blank)
        if room - done < stop - at + NUMBER_ROOM:
            room = 2 * room + NUMBER_ROOM
            PyByteArray_Resize(filled, room)
            out = <uint8_t*>PyByteArray_AS_STRING(filled)
        memcpy(out + done, at, stop - at)
        done += stop - at
        if stop == end:
            break
        put_text(out + done, padded, length)
        done, at = done + length, stop + 1
    PyByteArray_Resize(filled, done)
    return filled
