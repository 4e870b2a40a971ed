# Byte-level helpers, inlined into every kernel. The limits come from base/limits.py.
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.unicode cimport PyUnicode_AsEncodedString, PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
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
    const uint64_t EACH_BYTE "SQ_EACH_BYTE"
    int lowest_bit "__builtin_ctzll"(unsigned long long) nogil
    bint likely(bint) nogil
    bint unlikely(bint) nogil


ctypedef const uint8_t* Text


cdef inline Text begin(bytes data) except NULL:
    if data is None:
        raise TypeError("expected bytes")
    return <Text>PyBytes_AS_STRING(data)


cdef inline Text window(bytes data, Py_ssize_t start, Py_ssize_t stop) except NULL:
    """The start of `data`, once [start, stop) is known to lie inside it."""
    cdef Text first = begin(data)
    if not 0 <= start <= stop <= PyBytes_GET_SIZE(data):
        raise IndexError("range lies outside the buffer")
    return first


cdef inline bytes blank(Py_ssize_t size):
    """A new bytes object, to be filled before anything else sees it."""
    return PyBytes_FromStringAndSize(NULL, size)


cdef inline bytes copy(Text start, Text stop):
    return PyBytes_FromStringAndSize(<const char*>start, stop - start)


cdef inline bytes excerpt(Text start, Text stop):
    """As much of a faulty field as a message should show."""
    return copy(start, start + min(stop - start, 24))


cdef inline Text find(Text start, Text stop, int byte) noexcept:
    """The first `byte` in the range, else `stop`."""
    cdef Text found = <Text>memchr(start, byte, stop - start)
    return found if found != NULL else stop


cdef inline uint32_t load32(Text at) noexcept:
    cdef uint32_t word
    memcpy(&word, at, 4)
    return word


cdef inline uint64_t load64(Text at) noexcept:
    cdef uint64_t word
    memcpy(&word, at, 8)
    return word


cdef inline uint64_t flag_bytes(uint64_t word, uint8_t byte) noexcept:
    """1 in each byte of `word` that equals `byte`, 0 in the others."""
    cdef uint64_t low = EACH_BYTE * 0x7F
    word ^= EACH_BYTE * byte
    return (~(((word & low) + low) | word) >> 7) & EACH_BYTE


cdef inline uint64_t gather_bits(uint64_t flags) noexcept:
    """Eight bytes of 0 or 1 as eight bits, the first byte lowest."""
    return (flags * 0x0102040810204080ULL) >> 56


cdef inline bint is_digit(uint8_t byte) noexcept:
    return <uint8_t>(byte - 48) < 10


cdef inline Text read_digits(Text at, Text stop, int64_t* value) noexcept:
    """Read up to 15 digits; NULL when there are none, or more."""
    cdef Text first = at
    cdef uint64_t total = 0
    while at < stop and is_digit(at[0]):
        total = total * 10 + (at[0] - 48)
        at += 1
    value[0] = <int64_t>total
    return at if 0 < at - first <= 15 else NULL


cdef inline Text read_signed(Text at, Text stop, int64_t* value) noexcept:
    cdef bint negative = at < stop and at[0] == c"-"
    if negative or (at < stop and at[0] == c"+"):
        at += 1
    at = read_digits(at, stop, value)
    if negative and at != NULL:
        value[0] = -value[0]
    return at


cdef inline bint has_control(Text start, Text stop) noexcept:
    """Would this text break the line or column it is written into?"""
    cdef uint8_t lowest = 255
    while start < stop:
        lowest = min(lowest, start[0])
        start += 1
    return lowest < 32


cdef inline str decode(Text start, Text stop):
    """A name or tag as text. Control characters are refused; any other bytes survive."""
    if has_control(start, stop):
        from squigpipe._core import kernel_errors
        raise kernel_errors.control_character(excerpt(start, stop))
    return PyUnicode_DecodeUTF8(<const char*>start, stop - start, "surrogateescape")


cdef inline bytes encode(str text):
    return PyUnicode_AsEncodedString(text, "utf-8", "surrogateescape")


cdef inline int64_t kmer_number(Text at, Text stop) noexcept:
    """The letters as digits in base 4; -1 if there is any but A, C, G, T and U."""
    cdef int64_t number = 0
    if not 0 < stop - at <= 31:
        return -1
    while at < stop:
        if at[0] not in b"ACGTUacgtu":
            return -1
        # This makes 0, 1, 2 and 3 of A, C, G and T or U, in either case.
        number = number << 2 | (at[0] >> 1 ^ at[0] >> 2) & 3
        at += 1
    return number
