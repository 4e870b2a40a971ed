"""Reading the clean, tab-separated lines of a pore model. Python reads any other line."""
cimport cython
from libc.stdint cimport int64_t

from .buffers cimport Text, find, is_digit, window

cdef double[16] POWERS = [10.0 ** power for power in range(16)]


cdef inline bint read_decimal(Text at, Text stop, double* value) noexcept:
    """Up to 15 digits with a point. One exact division then rounds as `float` does."""
    cdef bint negative = at < stop and at[0] == c"-"
    cdef int64_t digits = 0, count = 0, before_point = -1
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
    value[0] = digits / POWERS[count - before_point if before_point >= 0 else 0]
    value[0] = -value[0] if negative else value[0]
    return at == stop and count > 0


cdef unsigned char[256] DIGITS  # 5 for any but a base and M
DIGITS[:] = [(b"ACGTM%c" % x).index(x) for x in bytes(range(256)).upper().replace(b"U", b"T")]


cdef inline int64_t number_in_base(Text at, Text stop, int base) noexcept:
    """Of at most 15 letters; -1 if any is no digit in this base."""
    cdef int64_t number = 0
    while at < stop:
        if DIGITS[at[0]] >= base:
            return -1
        number = number * base + DIGITS[at[0]]
        at += 1
    return number


@cython.boundscheck(False)
@cython.wraparound(False)
def scan_levels(
    bytes data, Py_ssize_t start, Py_ssize_t stop, int kmer, int base, tuple columns not None,
    double[::1] means not None, double[::1] deviations not None,
):
    cdef Text origin = window(data, start, stop)
    cdef Text line = origin + start, end = origin + stop, newline, at, after
    cdef int kmer_column, mean_column, deviation_column, column, found
    cdef int64_t number = 0, lines = 0
    cdef double mean = 0, deviation = 0
    kmer_column, mean_column, deviation_column = columns
    if not (0 < kmer <= 15 and 4 <= base <= 5):
        raise ValueError("the k-mers' length or alphabet is out of range")
    if min(means.shape[0], deviations.shape[0]) < (<object>base) ** kmer:
        raise ValueError("the table is too small for its k-mers")
    while line < end:
        newline = find(line, end, c"\n")
        at, found = line, deviation_column < 0
        for column in range(max(kmer_column, mean_column, deviation_column) + 1):
            if at > newline:
                break
            after = at
            while after < newline and after[0] != c"\t":
                after += 1
            if column == kmer_column:
                number = number_in_base(at, after, base) if after - at == kmer else -1
                found += number >= 0
            elif column == mean_column:
                found += read_decimal(at, after, &mean)
            elif column == deviation_column:
                found += read_decimal(at, after, &deviation)
            at = after + 1
        # Python judges a k-mer that comes twice.
        if found != 3 or kmer_column < 0 or newline == end or means[number] == means[number]:
            break
        means[number] = mean
        if deviation_column >= 0:
            deviations[number] = deviation
        line, lines = newline + 1, lines + 1
    return line - origin, lines
