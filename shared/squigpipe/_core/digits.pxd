# Writing numbers. Every function may store up to NUMBER_ROOM bytes, whatever it keeps.
from cpython.bytearray cimport PyByteArray_FromStringAndSize
from libc.math cimport fabs, isinf, isnan
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdio cimport snprintf
from libc.string cimport memcpy

from .buffers cimport EACH_BYTE, likely, lowest_bit


cdef extern from *:
    """
    static uint32_t sq_four_digits[10000];
    """
    uint32_t FOUR_DIGITS "sq_four_digits"[10000]

cdef enum:
    NUMBER_ROOM = 32
    SHORT_LIMIT = 100000000


cdef inline void prepare_digits() noexcept:
    """Fill this module's table; call it once, on import."""
    cdef uint32_t n
    for n in range(10000):
        FOUR_DIGITS[n] = (
            0x30303030U | n // 1000 | n // 100 % 10 << 8 | n // 10 % 10 << 16 | n % 10 << 24
        )


cdef inline bytearray scratch(Py_ssize_t size):
    """An unfilled buffer, to be cut down to what was written."""
    return PyByteArray_FromStringAndSize(NULL, size)


cdef inline uint64_t eight_digits(uint32_t value) noexcept:
    return FOUR_DIGITS[value // 10000] | <uint64_t>FOUR_DIGITS[value % 10000] << 32


cdef inline uint64_t short_text(uint32_t value, int* length) noexcept:
    """The digits of a number under SHORT_LIMIT, without a branch on its length."""
    cdef uint64_t text = eight_digits(value)
    cdef int zero_bits = lowest_bit((text ^ EACH_BYTE * 48) | 1ULL << 56) & 56
    length[0] = 8 - (zero_bits >> 3)
    return text >> zero_bits


cdef inline uint8_t* put_short(uint8_t* out, uint32_t value) noexcept:
    cdef int length
    cdef uint64_t text = short_text(value, &length)
    memcpy(out, &text, 8)
    return out + length


cdef inline uint8_t* put_eight(uint8_t* out, uint32_t value) noexcept:
    cdef uint64_t text = eight_digits(value)
    memcpy(out, &text, 8)
    return out + 8


cdef inline uint8_t* put_long(uint8_t* out, uint64_t value) noexcept:
    cdef uint64_t high = value // 100000000
    if high < SHORT_LIMIT:
        out = put_short(out, <uint32_t>high)
    else:
        out = put_short(out, <uint32_t>(high // 100000000))
        out = put_eight(out, <uint32_t>(high % 100000000))
    return put_eight(out, <uint32_t>(value % 100000000))


cdef inline uint8_t* put_small(uint8_t* out, uint32_t value) noexcept:
    """A number under 10,000."""
    cdef uint32_t text = FOUR_DIGITS[value]
    cdef int zero_bits = lowest_bit((text ^ 0x30303030U) | 1U << 24) & 24
    text >>= zero_bits
    memcpy(out, &text, 4)
    return out + 4 - (zero_bits >> 3)


cdef inline uint8_t* put_number(uint8_t* out, uint64_t value) noexcept:
    if value < 10000:
        return put_small(out, <uint32_t>value)
    return put_short(out, <uint32_t>value) if likely(value < SHORT_LIMIT) else put_long(out, value)


cdef inline uint8_t* put_decimal(uint8_t* out, double value, int places) noexcept:
    """With 1 to 6 places; NaN is written "."."""
    cdef uint64_t power = 10, scaled, fraction
    cdef int _
    if not fabs(value) < 1e12:
        if isnan(value):
            out[0] = c"."
            return out + 1
        if isinf(value):
            out[0] = c"-"
            memcpy(out + (value < 0), b"inf", 3)
            return out + 3 + (value < 0)
        return out + snprintf(<char*>out, NUMBER_ROOM, "%.0e", value)
    for _ in range(places - 1):
        power *= 10
    out[0] = c"-"
    scaled = <int64_t>(fabs(value) * power + 0.5)
    out = put_number(out + (value < 0), scaled // power)
    fraction = eight_digits(<uint32_t>(scaled % power)) >> 64 - 8 * places << 8 | c"."
    memcpy(out, &fraction, 8)
    return out + 1 + places


cdef inline uint8_t* put_thousandths(uint8_t* out, double value) noexcept:
    """`put_decimal` with three places, and quicker for the sizes that currents have."""
    if not likely(0 <= value < 9999):
        return put_decimal(out, value, 3)
    cdef uint32_t scaled = <uint32_t>(value * 1000 + 0.5)
    # A fraction's first digit is always 0, so it can become the point.
    cdef uint32_t fraction = FOUR_DIGITS[scaled % 1000] - (48 - 46)
    out = put_small(out, scaled // 1000)
    memcpy(out, &fraction, 4)
    return out + 4


cdef inline uint8_t* put_hundredths(uint8_t* out, double value) noexcept:
    """The same for two places, and for either sign."""
    if not likely(fabs(value) < 9999):
        return put_decimal(out, value, 2)
    cdef uint32_t scaled = <uint32_t>(fabs(value) * 100 + 0.5)
    cdef uint32_t fraction = (FOUR_DIGITS[scaled % 100] >> 8) - (48 - 46)
    out[0] = c"-"
    out = put_small(out + (value < 0), scaled // 100)
    memcpy(out, &fraction, 4)
    return out + 3
