"""The fast path for well-formed, tab-separated lines of a pore model. Python reads the rest."""
cimport cython
from libc.math cimport isnan
from libc.stdint cimport int64_t

from .buffers cimport Text, checked_begin, find, is_digit

cdef double[16] POWERS_OF_TEN = [10.0 ** power for power in range(16)]


cdef inline bint read_decimal(Text at, Text stop, double* value) noexcept:
    """Parse a decimal number of up to 15 digits into `value`. True if that took the whole field.

    The digits and the power of ten are both exact as doubles, so dividing one by the other gives
    the same result as Python's `float`.
    """
    cdef bint negative = at < stop and at[0] == c"-"
    cdef int64_t digits = 0
    cdef int64_t count = 0
    cdef int64_t before_point = -1
    at += negative
    while at < stop and count < 15:
        if is_digit(at[0]):
            digits = digits * 10 + (at[0] - 48)
            count += 1
        elif at[0] == c"." and before_point < 0:
            before_point = count
        else:
            return False
        at += 1
    value[0] = digits / POWERS_OF_TEN[count - before_point if before_point >= 0 else 0]
    value[0] = -value[0] if negative else value[0]
    return at == stop and count > 0


# The digit that each byte stands for in a k-mer: 0 to 4 for A, C, G, T (or U) and M, in upper or
# lower case. Any other byte gets 5: each byte is looked up in "ACGTM" followed by that byte.
cdef unsigned char[256] BASE_DIGITS
BASE_DIGITS[:] = [
    (b"ACGTM%c" % byte).index(byte) for byte in bytes(range(256)).upper().replace(b"U", b"T")
]


cdef inline int64_t kmer_index(Text at, Text stop, int alphabet_size) noexcept:
    """Return the table index of a k-mer of up to 15 bases; -1 if one is not in the alphabet."""
    cdef int64_t number = 0
    while at < stop:
        if BASE_DIGITS[at[0]] >= alphabet_size:
            return -1
        number = number * alphabet_size + BASE_DIGITS[at[0]]
        at += 1
    return number


@cython.boundscheck(False)
@cython.wraparound(False)
def scan_model_lines(
    bytes data, Py_ssize_t start, Py_ssize_t stop, int kmer, int base, tuple columns not None,
    double[::1] means not None, double[::1] deviations not None,
):
    cdef Text origin = checked_begin(data, start, stop)
    cdef Text line = origin + start
    cdef Text end = origin + stop
    cdef Text newline, at, after
    cdef int kmer_column, mean_column, deviation_column, column, valid_fields
    cdef int64_t number = 0
    cdef int64_t lines = 0
    cdef double mean = 0
    cdef double deviation = 0
    kmer_column, mean_column, deviation_column = columns
    if not (0 < kmer <= 15 and 4 <= base <= 5):
        raise ValueError("the k-mers' length or alphabet is out of range")
    if min(means.shape[0], deviations.shape[0]) < (<object>base) ** kmer:
        raise ValueError("the table is too small for its k-mers")
    while line < end:
        newline = find(line, end, c"\n")
        at = line
        valid_fields = 1 if deviation_column < 0 else 0  # an absent column counts as valid
        for column in range(max(kmer_column, mean_column, deviation_column) + 1):
            if at > newline:
                break
            after = at
            while after < newline and after[0] != c"\t":
                after += 1
            if column == kmer_column:
                number = kmer_index(at, after, base) if after - at == kmer else -1
                valid_fields += number >= 0
            elif column == mean_column:
                valid_fields += read_decimal(at, after, &mean)
            elif column == deviation_column:
                valid_fields += read_decimal(at, after, &deviation)
            at = after + 1
        if valid_fields != 3 or kmer_column < 0 or newline == end:
            break
        if not isnan(means[number]):
            # This k-mer has been seen before. Python checks the repeat.
            break
        means[number] = mean
        if deviation_column >= 0:
            deviations[number] = deviation
        line = newline + 1
        lines += 1
    return line - origin, lines
