"""Formats columns of numbers and strings as tab-separated rows."""
cimport cython
from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from .buffers cimport MAX_RECORD, Text, begin, find, likely
from .digits cimport (
    MAX_NUMBER_BYTES,
    prepare_digits,
    put_decimal,
    put_hundredths,
    put_number,
    put_thousandths,
    new_bytearray,
)

prepare_digits()

cdef enum:
    MAX_COLUMNS = 64
    KIND_CONSTANT = 0
    KIND_INTEGERS = 1
    KIND_DECIMALS = 2
    KIND_STRINGS = 3
    KIND_LISTS = 4
    # `style_of` returns FIXED_DECIMALS + n if `put_rows` has a separate branch for n decimals.
    FIXED_DECIMALS = 8

CONSTANT = KIND_CONSTANT
INTEGERS = KIND_INTEGERS
DECIMALS = KIND_DECIMALS
LETTERS = KIND_STRINGS
LISTS = KIND_LISTS


cdef struct Column:
    int kind, style
    Py_ssize_t parameter  # the number of decimals, or the width of each string in bytes
    Py_buffer values
    Py_buffer bounds  # for lists: each row's start and end in `values`


cdef Py_ssize_t max_text_size(const Column* column, Py_ssize_t rows) except -1:
    """Check that a column holds `rows` values, and return the most bytes their text can take."""
    cdef const int64_t* bounds = <const int64_t*>column.bounds.buf
    cdef Py_ssize_t row
    cdef Py_ssize_t values = rows
    if column.kind == KIND_CONSTANT:
        return rows * (column.values.len + 1)
    if column.kind == KIND_STRINGS:
        if not 0 < column.parameter <= MAX_RECORD or column.values.len != rows * column.parameter:
            raise ValueError("a column of strings has the wrong size")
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
    """Copy `length` bytes like memcpy, but without a function call for up to 16 bytes."""
    cdef uint8_t first, middle, last
    if 8 <= length <= 16:
        memcpy(out, text, 8)
        memcpy(out + length - 8, text + length - 8, 8)
    elif 4 <= length < 8:
        memcpy(out, text, 4)
        memcpy(out + length - 4, text + length - 4, 4)
    elif 0 < length < 4:
        first, middle, last = text[0], text[length // 2], text[length - 1]
        out[0] = first
        out[length // 2] = middle
        out[length - 1] = last
    else:
        memcpy(out, text, length)


cdef inline int style_of(const Column* column) noexcept:
    """Return which branch of `put_rows` writes the column; 2, 3 and 5 decimals have their own."""
    if column.kind == KIND_DECIMALS and column.parameter in (2, 3, 5):
        return FIXED_DECIMALS + column.parameter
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
            style = column.style
            values = column.values.buf
            if style == FIXED_DECIMALS + 2:
                out = put_hundredths(out, (<const double*>values)[row])
            elif style == KIND_INTEGERS:
                number = (<const int64_t*>values)[row]
                out[0] = c"."
                out = put_number(out, number) if likely(number >= 0) else out + 1
            elif style == KIND_CONSTANT:
                put_text(out, <Text>values, column.values.len)
                out += column.values.len
            elif style == KIND_STRINGS:
                sequence = <Text>values + row * column.parameter
                put_text(out, sequence, column.parameter)
                if sequence[0] == 0:
                    out[0] = c"."
                out += column.parameter if sequence[0] else 1
            elif style == FIXED_DECIMALS + 3:
                out = put_thousandths(out, (<const double*>values)[row])
            elif style == FIXED_DECIMALS + 5:
                # A constant number of decimals lets the compiler avoid divisions.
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
    cdef Py_ssize_t room = MAX_NUMBER_BYTES
    cdef bytearray text
    cdef uint8_t* first
    if not 0 < len(columns) <= MAX_COLUMNS or not 0 <= rows <= MAX_RECORD:
        raise ValueError("too few or too many columns or rows")
    try:
        for kind, values, parameter, bounds in columns:
            table[count].kind = kind
            table[count].parameter = parameter
            table[count].style = style_of(&table[count])
            PyObject_GetBuffer(values, &table[count].values, PyBUF_C_CONTIGUOUS)
            try:
                PyObject_GetBuffer(bounds, &table[count].bounds, PyBUF_C_CONTIGUOUS)
            except BaseException:
                PyBuffer_Release(&table[count].values)
                raise
            count += 1
            room += max_text_size(&table[count - 1], rows)
        text = new_bytearray(room)
        first = <uint8_t*>PyByteArray_AS_STRING(text)
        PyByteArray_Resize(text, put_rows(first, table, count, rows) - first)
        return text
    finally:
        for i in range(count):
            PyBuffer_Release(&table[i].values)
            PyBuffer_Release(&table[i].bounds)


@cython.boundscheck(False)
@cython.wraparound(False)
def gather_substrings(bytes sequence, const int64_t[:] starts not None, Py_ssize_t length):
    cdef Text first = begin(sequence)
    cdef Py_ssize_t i
    cdef Py_ssize_t last = len(sequence) - length
    if not 0 < length <= MAX_RECORD or starts.shape[0] > MAX_RECORD:
        raise ValueError("too many words, or their length is out of range")
    cdef bytearray words = new_bytearray(starts.shape[0] * length)
    cdef uint8_t* out = <uint8_t*>PyByteArray_AS_STRING(words)
    for i in range(starts.shape[0]):
        if not 0 <= starts[i] <= last:
            raise ValueError("a word lies outside the sequence")
        put_text(out + i * length, first + starts[i], length)
    return words


def replace_placeholder(const uint8_t[::1] text not None, uint8_t blank, bytes filling not None):
    cdef uint8_t[MAX_NUMBER_BYTES] padded
    cdef Py_ssize_t length = len(filling)
    cdef Py_ssize_t size = text.shape[0]
    cdef Py_ssize_t room = size + size // 8
    cdef Py_ssize_t done = 0
    if not 0 < length <= MAX_NUMBER_BYTES or size > MAX_RECORD * 8:
        raise ValueError("the text or the filling is too long")
    if size == 0:
        return bytearray()
    memcpy(padded, <const char*>filling, length)
    cdef bytearray filled = new_bytearray(room)
    cdef uint8_t* out = <uint8_t*>PyByteArray_AS_STRING(filled)
    cdef Text at = &text[0]
    cdef Text end = at + size
    cdef Text stop
    while at < end:
        stop = find(at, end, blank)
        if room - done < stop - at + MAX_NUMBER_BYTES:
            room = 2 * room + MAX_NUMBER_BYTES
            PyByteArray_Resize(filled, room)
            out = <uint8_t*>PyByteArray_AS_STRING(filled)
        memcpy(out + done, at, stop - at)
        done += stop - at
        if stop == end:
            break
        put_text(out + done, padded, length)
        done += length
        at = stop + 1
    PyByteArray_Resize(filled, done)
    return filled
