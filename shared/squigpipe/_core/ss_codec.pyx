"""The `ss` string, both ways."""
from cpython.bytearray cimport PyByteArray_AS_STRING
from cpython.unicode cimport PyUnicode_DecodeASCII
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from .buffers cimport (
    EACH_BYTE, MAX_RUN, Text, excerpt, flag_bytes, gather_bits, is_digit, likely, load32, load64,
    lowest_bit, read_digits, window,
)
from .digits cimport NUMBER_ROOM, prepare_digits, put_number, scratch
from .runs cimport DELETION, INSERTION, KIND_SHIFT, MATCH, Runs, add_dwell, words

from squigpipe._core import kernel_errors

cdef enum:
    FLAG_NO_FINAL_COMMA = 1
    FLAG_ZERO_COUNT = 2
    FLAG_LOOSE_GAPS = 4
    BLOCK = 64

NO_FINAL_COMMA, ZERO_COUNT, LOOSE_GAPS = FLAG_NO_FINAL_COMMA, FLAG_ZERO_COUNT, FLAG_LOOSE_GAPS

# "7," to "999,": nearly every operation of a real read.
cdef uint32_t SHORT_TEXT[1000]
cdef uint8_t SHORT_LENGTH[1000]


cdef void prepare_short() noexcept:
    cdef uint8_t[NUMBER_ROOM] text
    cdef uint8_t* end
    cdef int dwell
    prepare_digits()
    for dwell in range(1000):
        end = put_number(text, dwell)
        end[0] = c","
        SHORT_TEXT[dwell] = load32(text)
        SHORT_LENGTH[dwell] = end + 1 - text


prepare_short()


cdef inline Text take_block(Runs runs, Text at) except NULL:
    """Take the leading dwells of 1 to 9999 from 64 bytes; the 4 before them must be readable.

    Finding the commas first lets the numbers be read independently, with no branch on length.
    """
    cdef uint64_t commas = 0, others = 0, word, flags, high = EACH_BYTE * 0x80
    cdef int64_t samples = 0
    cdef uint32_t value
    cdef uint32_t* out
    cdef int i, first = 0, comma, length
    for i in range(BLOCK // 8):
        word = load64(at + 8 * i)
        flags = flag_bytes(word, c",")
        commas |= gather_bits(flags) << 8 * i
        word ^= EACH_BYTE * 48
        word = ((((word & ~high) + EACH_BYTE * 0x76) | word) & high) >> 7
        others |= gather_bits(word ^ flags) << 8 * i
    commas &= (others - 1) & ~others
    runs.reserve(BLOCK // 2)
    out = runs.items + runs.size
    while commas:
        comma = lowest_bit(commas)
        length = comma - first
        if not 1 <= length <= 4:
            break
        value = load32(at + comma - 4) & (0x0F0F0F0FU << (32 - 8 * length))
        value = (value * 10 + (value >> 8)) & 0x00FF00FFU
        value = (value * 100 + (value >> 16)) & 0xFFFFU
        if value == 0:
            break
        out[0] = value
        out += 1
        samples += value
        first = comma + 1
        commas &= commas - 1
    runs.matches += out - (runs.items + runs.size)
    runs.size = out - runs.items
    runs.samples += samples
    return at + first


def parse_ss(bytes data, Py_ssize_t start, Py_ssize_t stop):
    cdef Text origin = window(data, start, stop)
    cdef Text at = origin + start, end = origin + stop, after
    cdef Runs runs = Runs.__new__(Runs)
    cdef int64_t count, empty_matches = 0, first_insertion = 0
    cdef int flags = 0
    cdef uint8_t kind
    runs.reserve((stop - start) // 3 + BLOCK)
    while at < end:
        if end - at >= BLOCK and at - origin >= 4 and not runs.tail_positions | runs.tail_samples:
            after = take_block(runs, at)
            if after != at:
                at = after
                continue
        after = read_digits(at, end, &count)
        if after == NULL and not is_digit(at[0]):
            raise kernel_errors.ss_grammar(at - origin - start + 1, excerpt(at, end))
        if after == NULL or count > MAX_RUN:
            raise kernel_errors.run_limit(excerpt(at, end if after == NULL else after))
        if after == end:
            flags |= FLAG_NO_FINAL_COMMA
            kind = c","
        else:
            kind = after[0]
            after += 1
        if count == 0:
            flags |= FLAG_ZERO_COUNT
        if kind == c",":
            empty_matches += count == 0
            add_dwell(runs, count)
        elif kind == c"D":
            if runs.tail_positions | runs.tail_samples:
                flags |= FLAG_LOOSE_GAPS
            runs.add_gap(count, 0)
        elif kind == c"I":
            if runs.tail_samples:
                flags |= FLAG_LOOSE_GAPS
            if at == origin + start:
                first_insertion = count
            runs.add_gap(0, count)
        else:
            raise kernel_errors.ss_grammar(after - origin - start, excerpt(after - 1, end))
        at = after
    return runs, flags, runs.matches + empty_matches, first_insertion


cdef Py_ssize_t ss_room(bytes operations) except -1:
    cdef Py_ssize_t count, i, long_ones = 0
    cdef const uint32_t* items = words(operations, &count)
    for i in range(count):
        long_ones += items[i] >= 1000
    return 4 * count + 7 * long_ones + NUMBER_ROOM


cdef uint8_t* put_ss(uint8_t* out, bytes operations) except NULL:
    cdef Py_ssize_t count, i
    cdef const uint32_t* items = words(operations, &count)
    cdef uint32_t item, kind
    for i in range(count):
        item = items[i]
        if likely(item < 1000):
            memcpy(out, &SHORT_TEXT[item], 4)
            out += SHORT_LENGTH[item]
            continue
        kind = item >> KIND_SHIFT
        if kind > INSERTION:
            raise ValueError("unknown kind of operation")
        out = put_number(out, item & MAX_RUN)
        out[0] = c"," if kind == MATCH else c"D" if kind == DELETION else c"I"
        out += 1
    return out


def format_ss(bytes operations):
    cdef bytearray text = scratch(ss_room(operations))
    cdef uint8_t* first = <uint8_t*>PyByteArray_AS_STRING(text)
    return PyUnicode_DecodeASCII(<const char*>first, put_ss(first, operations) - first, NULL)
