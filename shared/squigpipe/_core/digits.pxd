# Fast formatting of numbers as text. Each put_ function writes at `out` and returns a pointer
# past the text. It may overwrite up to MAX_NUMBER_BYTES bytes, even if the text is shorter.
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
    # Entry n holds the four ASCII digits of n, from "0000" to "9999", in one 32-bit word.
    uint32_t FOUR_DIGITS "sq_four_digits"[10000]

cdef enum:
    MAX_NUMBER_BYTES = 32  # bytes that an output buffer must have free for each number
    # Numbers below this have up to 8 digits, which fit one 64-bit word.
    EIGHT_DIGIT_LIMIT = 100000000


cdef inline void prepare_digits() noexcept:
    """Fill FOUR_DIGITS. Each compiled module has its own copy, and must call this on import."""
    cdef uint32_t n
    for n in range(10000):
        FOUR_DIGITS[n] = (
            0x30303030U | n // 1000 | n // 100 % 10 << 8 | n // 10 % 10 << 16 | n % 10 << 24
        )


cdef inline bytearray new_bytearray(Py_ssize_t size):
    """Return an uninitialised output buffer, which the caller fills and then trims."""
    return PyByteArray_FromStringAndSize(NULL, size)


cdef inline uint64_t eight_digits(uint32_t value) noexcept:
    """Return a number under EIGHT_DIGIT_LIMIT as a word of eight ASCII digits, zero-padded."""
    return FOUR_DIGITS[value // 10000] | <uint64_t>FOUR_DIGITS[value % 10000] << 32


cdef inline uint64_t digits_as_word(uint32_t value, int* length) noexcept:
    """Return the ASCII digits of a number under EIGHT_DIGIT_LIMIT in a word, and set `length`.

    Leading zeros are shifted out, which avoids a branch on the number of digits.
    """
    cdef uint64_t text = eight_digits(value)
    cdef int zero_bits = lowest_bit((text ^ EACH_BYTE * 48) | 1ULL << 56) & 56
    length[0] = 8 - (zero_bits >> 3)
    return text >> zero_bits


cdef inline uint8_t* put_up_to_8_digits(uint8_t* out, uint32_t value) noexcept:
    """Write a number under EIGHT_DIGIT_LIMIT."""
    cdef int length
    cdef uint64_t text = digits_as_word(value, &length)
    memcpy(out, &text, 8)
    return out + length


cdef inline uint8_t* put_8_digits(uint8_t* out, uint32_t value) noexcept:
    """Write a number under EIGHT_DIGIT_LIMIT as exactly eight digits, padded with zeros."""
    cdef uint64_t text = eight_digits(value)
    memcpy(out, &text, 8)
    return out + 8


cdef inline uint8_t* put_over_8_digits(uint8_t* out, uint64_t value) noexcept:
    """Write a number of nine digits or more."""
    cdef uint64_t high = value // 100000000
    if high < EIGHT_DIGIT_LIMIT:
        out = put_up_to_8_digits(out, <uint32_t>high)
    else:
        out = put_up_to_8_digits(out, <uint32_t>(high // 100000000))
        out = put_8_digits(out, <uint32_t>(high % 100000000))
    return put_8_digits(out, <uint32_t>(value % 100000000))


cdef inline uint8_t* put_up_to_4_digits(uint8_t* out, uint32_t value) noexcept:
    """Write a number under 10,000."""
    cdef uint32_t text = FOUR_DIGITS[value]
    cdef int zero_bits = lowest_bit((text ^ 0x30303030U) | 1U << 24) & 24
    text >>= zero_bits
    memcpy(out, &text, 4)
    return out + 4 - (zero_bits >> 3)


cdef inline uint8_t* put_number(uint8_t* out, uint64_t value) noexcept:
    """Write any unsigned integer in decimal."""
    if value < 10000:
        return put_up_to_4_digits(out, <uint32_t>value)
    if likely(value < EIGHT_DIGIT_LIMIT):
        return put_up_to_8_digits(out, <uint32_t>value)
    return put_over_8_digits(out, value)


cdef inline uint8_t* put_decimal(uint8_t* out, double value, int decimals) noexcept:
    """Write a number with 1 to 6 decimals.

    NaN is written as ".", and a magnitude of 1e12 or more in exponent notation.
    """
    cdef uint64_t power = 10
    cdef uint64_t scaled, fraction
    cdef int _
    if not fabs(value) < 1e12:
        if isnan(value):
            out[0] = c"."
            return out + 1
        if isinf(value):
            out[0] = c"-"
            memcpy(out + (value < 0), b"inf", 3)
            return out + 3 + (value < 0)
        return out + snprintf(<char*>out, MAX_NUMBER_BYTES, "%.0e", value)
    for _ in range(decimals - 1):
        power *= 10
    out[0] = c"-"
    scaled = <int64_t>(fabs(value) * power + 0.5)
    out = put_number(out + (value < 0), scaled // power)
    fraction = eight_digits(<uint32_t>(scaled % power)) >> 64 - 8 * decimals << 8 | c"."
    memcpy(out, &fraction, 8)
    return out + 1 + decimals


cdef inline uint8_t* put_thousandths(uint8_t* out, double value) noexcept:
    """Write a number with three decimals.

    There is a fast path for 0 to 9999, the range that covers pore currents.
    """
    if not likely(0 <= value < 9999):
        return put_decimal(out, value, 3)
    cdef uint32_t scaled = <uint32_t>(value * 1000 + 0.5)
    # The fraction is looked up as "0ddd", and its "0" (ASCII 48) is turned into "." (ASCII 46).
    cdef uint32_t fraction = FOUR_DIGITS[scaled % 1000] - (48 - 46)
    out = put_up_to_4_digits(out, scaled // 1000)
    memcpy(out, &fraction, 4)
    return out + 4


cdef inline uint8_t* put_hundredths(uint8_t* out, double value) noexcept:
    """Write a number with two decimals, with a fast path for -9999 to 9999."""
    if not likely(fabs(value) < 9999):
        return put_decimal(out, value, 2)
    cdef uint32_t scaled = <uint32_t>(fabs(value) * 100 + 0.5)
    cdef uint32_t fraction = (FOUR_DIGITS[scaled % 100] >> 8) - (48 - 46)
    out[0] = c"-"
    out = put_up_to_4_digits(out + (value < 0), scaled // 100)
    memcpy(out, &fraction, 4)
    return out + 3
