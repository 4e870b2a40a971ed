"""Parses and formats the `ss` string."""
from cpython.bytearray cimport PyByteArray_AS_STRING
from cpython.unicode cimport PyUnicode_DecodeASCII
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from .buffers cimport (
    EACH_BYTE, MAX_RUN, Text, checked_begin, excerpt, gather_bits, is_digit, likely, load32, load64,
    lowest_bit, mark_equal_bytes, read_digits,
)
from .digits cimport MAX_NUMBER_BYTES, prepare_digits, put_number, new_bytearray
from .runs cimport DELETION, INSERTION, KIND_SHIFT, MATCH, Runs, add_dwell, as_uint32s

from squigpipe._core import kernel_errors

cdef enum:
    FLAG_NO_FINAL_COMMA = 1
    FLAG_ZERO_COUNT = 2
    FLAG_LOOSE_GAPS = 4
    CHUNK_BYTES = 64  # how much text the fast path takes at once: a byte per bit of a 64-bit mask

NO_FINAL_COMMA = FLAG_NO_FINAL_COMMA
ZERO_COUNT = FLAG_ZERO_COUNT
LOOSE_GAPS = FLAG_LOOSE_GAPS

# The text of each dwell under 1000 with its comma, such as "27,", and the length of that text.
# These tables cover nearly every operation of a real read.
cdef uint32_t DWELL_TEXT[1000]
cdef uint8_t DWELL_TEXT_LENGTH[1000]


cdef void prepare_dwell_text() noexcept:
    """Fill the tables DWELL_TEXT and DWELL_TEXT_LENGTH."""
    cdef uint8_t[MAX_NUMBER_BYTES] text
    cdef uint8_t* end
    cdef int dwell
    prepare_digits()
    for dwell in range(1000):
        end = put_number(text, dwell)
        end[0] = c","
        DWELL_TEXT[dwell] = load32(text)
        DWELL_TEXT_LENGTH[dwell] = end + 1 - text


prepare_dwell_text()


cdef inline Text parse_dwell_chunk(Runs runs, Text at) except NULL:
    """Parse dwells of 1 to 9999 from the next 64 bytes, and return where parsing stopped.

    This fast path stops at any other operation. It finds all the commas first, so that each number
    can be read independently, with no branch on its length. The 4 bytes before `at` must be
    readable.
    """
    cdef uint64_t commas = 0
    cdef uint64_t other_bytes = 0
    cdef uint64_t word, flags
    cdef uint64_t high_bits = EACH_BYTE * 0x80
    cdef int64_t samples = 0
    cdef uint32_t value
    cdef uint32_t* out
    cdef int i
    cdef int number_start = 0
    cdef int comma, length
    for i in range(CHUNK_BYTES // 8):
        word = load64(at + 8 * i)
        flags = mark_equal_bytes(word, c",")
        commas |= gather_bits(flags) << 8 * i
        word ^= EACH_BYTE * 48
        word = ((((word & ~high_bits) + EACH_BYTE * 0x76) | word) & high_bits) >> 7
        other_bytes |= gather_bits(word ^ flags) << 8 * i
    # Keep only the commas before the first byte that is neither a digit nor a comma.
    commas &= (other_bytes - 1) & ~other_bytes
    runs.reserve(CHUNK_BYTES // 2)
    out = runs.items + runs.size
    while commas:
        comma = lowest_bit(commas)
        length = comma - number_start
        if not 1 <= length <= 4:
            break
        # Load the digits before the comma, and combine them in pairs and then into one number.
        value = load32(at + comma - 4) & (0x0F0F0F0FU << (32 - 8 * length))
        value = (value * 10 + (value >> 8)) & 0x00FF00FFU
        value = (value * 100 + (value >> 16)) & 0xFFFFU
        if value == 0:
            break
        out[0] = value
        out += 1
        samples += value
        number_start = comma + 1
        commas &= commas - 1
    runs.matches += out - (runs.items + runs.size)
    runs.size = out - runs.items
    runs.samples += samples
    return at + number_start


def parse_ss(bytes data, Py_ssize_t start, Py_ssize_t stop):
    cdef Text origin = checked_begin(data, start, stop)
    cdef Text at = origin + start
    cdef Text end = origin + stop
    cdef Text after
    cdef Runs runs = Runs.__new__(Runs)
    cdef int64_t count
    cdef int64_t empty_matches = 0
    cdef int64_t first_insertion = 0
    cdef int flags = 0
    cdef uint8_t kind
    runs.reserve((stop - start) // 3 + CHUNK_BYTES)
    while at < end:
        if (
            end - at >= CHUNK_BYTES
            and at - origin >= 4
            and not runs.tail_positions | runs.tail_samples
        ):
            after = parse_dwell_chunk(runs, at)
            if after != at:
                at = after
                continue
        after = read_digits(at, end, &count)
        if after == NULL and not is_digit(at[0]):
            raise kernel_errors.ss_grammar(at - origin - start + 1, excerpt(at, end))
        if after == NULL or count > MAX_RUN:
            raise kernel_errors.operation_too_long(excerpt(at, end if after == NULL else after))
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


cdef Py_ssize_t max_ss_length(bytes operations) except -1:
    """Return the number of bytes that `put_ss` may need for these operations."""
    cdef Py_ssize_t count, i
    cdef Py_ssize_t long_operations = 0
    cdef const uint32_t* items = as_uint32s(operations, &count)
    for i in range(count):
        long_operations += items[i] >= 1000
    return 4 * count + 7 * long_operations + MAX_NUMBER_BYTES


cdef uint8_t* put_ss(uint8_t* out, bytes operations) except NULL:
    """Write packed operations as an ss string, and return a pointer past the text."""
    cdef Py_ssize_t count, i
    cdef const uint32_t* items = as_uint32s(operations, &count)
    cdef uint32_t operation, kind
    for i in range(count):
        operation = items[i]
        if likely(operation < 1000):
            memcpy(out, &DWELL_TEXT[operation], 4)
            out += DWELL_TEXT_LENGTH[operation]
            continue
        kind = operation >> KIND_SHIFT
        if kind > INSERTION:
            raise ValueError("unknown kind of operation")
        out = put_number(out, operation & MAX_RUN)
        out[0] = c"," if kind == MATCH else c"D" if kind == DELETION else c"I"
        out += 1
    return out


def format_ss(bytes operations):
    cdef bytearray text = new_bytearray(max_ss_length(operations))
    cdef uint8_t* first = <uint8_t*>PyByteArray_AS_STRING(text)
    cdef uint8_t* end = put_ss(first, operations)
    return PyUnicode_DecodeASCII(<const char*>first, end - first, NULL)
