# Helpers for reading bytes, inlined into each compiled module that uses them.
# setup.py defines the MAX_ constants from base/limits.py.
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.unicode cimport PyUnicode_AsEncodedString, PyUnicode_DecodeUTF8
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memcpy


cdef extern from *:
    """
    #if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
    #error "squigpipe reads words of text and BAM in little-endian order"
    #endif
    #define SQ_EACH_BYTE 0x0101010101010101ULL
    """
    const int64_t MAX_COORDINATE "SQ_MAX_COORDINATE"
    const int64_t MAX_RUN "SQ_MAX_RUN"
    const int64_t MAX_SPAN "SQ_MAX_SPAN"
    const int64_t MAX_RECORD "SQ_MAX_RECORD"
    # Multiplying a byte by EACH_BYTE repeats it in all eight bytes of a 64-bit word.
    const uint64_t EACH_BYTE "SQ_EACH_BYTE"
    int lowest_bit "__builtin_ctzll"(unsigned long long) nogil
    bint likely(bint) nogil
    bint unlikely(bint) nogil


# A pointer into read-only bytes.
ctypedef const uint8_t* Text


cdef inline Text begin(bytes data) except NULL:
    """Return a pointer to the first byte of `data`."""
    if data is None:
        raise TypeError("expected bytes")
    return <Text>PyBytes_AS_STRING(data)


cdef inline Text checked_begin(bytes data, Py_ssize_t start, Py_ssize_t stop) except NULL:
    """Return a pointer to the first byte of `data`; raise if [start, stop) lies outside it."""
    cdef Text first = begin(data)
    if not 0 <= start <= stop <= PyBytes_GET_SIZE(data):
        raise IndexError("range lies outside the buffer")
    return first


cdef inline bytes new_bytes(Py_ssize_t size):
    """Return an uninitialised bytes object, which the caller must fill before sharing it."""
    return PyBytes_FromStringAndSize(NULL, size)


cdef inline bytes copy(Text start, Text stop):
    """Return the bytes from `start` up to `stop` as a new bytes object."""
    return PyBytes_FromStringAndSize(<const char*>start, stop - start)


cdef inline bytes excerpt(Text start, Text stop):
    """Return up to the first 24 bytes of a bad field, to quote in an error message."""
    return copy(start, start + min(stop - start, 24))


cdef inline Text find(Text start, Text stop, int byte) noexcept:
    """Return a pointer to the first `byte` in [start, stop), or `stop` if there is none."""
    cdef Text match = <Text>memchr(start, byte, stop - start)
    return match if match != NULL else stop


cdef inline uint32_t load32(Text at) noexcept:
    cdef uint32_t word
    memcpy(&word, at, 4)
    return word


cdef inline uint64_t load64(Text at) noexcept:
    cdef uint64_t word
    memcpy(&word, at, 8)
    return word


cdef inline uint64_t mark_equal_bytes(uint64_t word, uint8_t byte) noexcept:
    """Return a word with 1 in each byte where `word` equals `byte`, and 0 in the others."""
    cdef uint64_t low_bits = EACH_BYTE * 0x7F
    word ^= EACH_BYTE * byte
    return (~(((word & low_bits) + low_bits) | word) >> 7) & EACH_BYTE


cdef inline uint64_t gather_bits(uint64_t flags) noexcept:
    """Pack eight bytes, each 0 or 1, into eight bits. The first byte becomes the lowest bit."""
    return (flags * 0x0102040810204080ULL) >> 56


cdef inline bint is_digit(uint8_t byte) noexcept:
    return <uint8_t>(byte - 48) < 10


cdef inline Text read_digits(Text at, Text stop, int64_t* value) noexcept:
    """Parse a whole number of 1 to 15 digits into `value`, and return a pointer past it.

    Return NULL if there are no digits, or more than 15.
    """
    cdef Text first = at
    cdef uint64_t total = 0
    while at < stop and is_digit(at[0]):
        total = total * 10 + (at[0] - 48)
        at += 1
    value[0] = <int64_t>total
    return at if 0 < at - first <= 15 else NULL


cdef inline Text read_signed(Text at, Text stop, int64_t* value) noexcept:
    """Parse a number as `read_digits` does, but allow a leading + or -."""
    cdef bint negative = at < stop and at[0] == c"-"
    if negative or (at < stop and at[0] == c"+"):
        at += 1
    at = read_digits(at, stop, value)
    if negative and at != NULL:
        value[0] = -value[0]
    return at


cdef inline bint has_control(Text start, Text stop) noexcept:
    """True if the text has a control character, which could break a line or column of output."""
    cdef uint8_t lowest = 255
    while start < stop:
        lowest = min(lowest, start[0])
        start += 1
    return lowest < 32


cdef inline str decode(Text start, Text stop):
    """Decode a name or tag as UTF-8, and raise if it has a control character.

    Bytes that are not valid UTF-8 are escaped, so that `encode` restores them.
    """
    if has_control(start, stop):
        from squigpipe._core import kernel_errors
        raise kernel_errors.control_character(excerpt(start, stop))
    return PyUnicode_DecodeUTF8(<const char*>start, stop - start, "surrogateescape")


cdef inline bytes encode(str text):
    """Encode text as UTF-8, restoring any invalid bytes that `decode` escaped."""
    return PyUnicode_AsEncodedString(text, "utf-8", "surrogateescape")


cdef inline int64_t kmer_number(Text at, Text stop) noexcept:
    """Return a k-mer as a base-4 number, with A, C, G and T (or U) as the digits 0 to 3.

    Return -1 if the k-mer has any other character, is empty, or is longer than 31 bases.
    """
    cdef int64_t number = 0
    if not 0 < stop - at <= 31:
        return -1
    while at < stop:
        if at[0] not in b"ACGTUacgtu":
            return -1
        # These bits of the ASCII code map A, C, G and T or U to 0 to 3, in upper or lower case.
        number = number << 2 | (at[0] >> 1 ^ at[0] >> 2) & 3
        at += 1
    return number


cdef inline int64_t binary_integer(Text value, uint8_t kind) noexcept:
    """Return the value of a BAM integer of type c, C, s, S, i or I."""
    if kind == c"c":
        return <int8_t>value[0]
    if kind == c"C":
        return value[0]
    if kind == c"s":
        return <int16_t>(value[0] | value[1] << 8)
    if kind == c"S":
        return value[0] | value[1] << 8
    if kind == c"i":
        return <int32_t>load32(value)
    return load32(value)
