"""Expected levels from letters, and how measured ones compare. All sums are of integers."""
cimport cython
from libc.math cimport fabs, isfinite, sqrt
from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t

cdef enum:
    ANY_LEVEL = -32768
    LONGEST_KMER = 15
    MOST_PAIRS = 1 << 15  # so that sums of products stay within 64 bits
    NO_LETTER = 4

cdef unsigned char[256] DIGITS
DIGITS[:] = [(b"ACGT%c" % x).index(x) for x in bytes(range(256)).replace(b"U", b"T")]


cdef struct Sums:
    int64_t count, x, y, xx, yy, xy


cdef inline void add_pair(Sums* sums, int64_t x, int64_t y, int64_t counts) noexcept nogil:
    x, y = x * counts, y * counts
    sums.count += counts
    sums.x += x
    sums.y += y
    sums.xx += x * x
    sums.yy += y * y
    sums.xy += x * y


cdef inline double spread(int64_t count, int64_t total, int64_t squares) noexcept nogil:
    return sqrt(<double>(count * squares - total * total))


cdef double correlation(const Sums* sums) noexcept nogil:
    cdef double both = spread(sums.count, sums.x, sums.xx) * spread(sums.count, sums.y, sums.yy)
    return <double>(sums.count * sums.xy - sums.x * sums.y) / both if both > 0 else 0


@cython.boundscheck(False)
@cython.wraparound(False)
def number_kmers(const unsigned char[::1] letters not None, int kmer, int32_t[::1] out not None):
    cdef Py_ssize_t i, clear_from = kmer - 1
    cdef uint32_t number = 0, digit, mask
    if not 0 < kmer <= LONGEST_KMER or out.shape[0] != max(letters.shape[0] - kmer + 1, 0):
        raise ValueError("there must be a number for each k-mer")
    mask = (1U << 2 * kmer) - 1
    with nogil:
        for i in range(letters.shape[0]):
            digit = DIGITS[letters[i]]
            if digit == NO_LETTER:
                clear_from = i + kmer
            number = number << 2 | digit & 3
            if i >= kmer - 1:
                out[i - kmer + 1] = <int32_t>(number & mask) if i >= clear_from else -1


cdef int16_t level_despite_gaps(
    const unsigned char* letters, int kmer, int centre, const int16_t* table
) noexcept nogil:
    cdef int32_t total = 0
    cdef uint32_t filling, number, digit
    cdef int i, unknown = 0
    for i in range(kmer):
        unknown += DIGITS[letters[i]] == NO_LETTER
    if DIGITS[letters[centre]] == NO_LETTER and unknown >= min(kmer, 2):
        return ANY_LEVEL
    for filling in range(4):
        number = 0
        for i in range(kmer):
            digit = DIGITS[letters[i]]
            number = number << 2 | (filling if digit == NO_LETTER else digit)
        if table[number] == ANY_LEVEL:
            return ANY_LEVEL
        total += table[number]
    return total // 4


@cython.boundscheck(False)
@cython.wraparound(False)
def look_up_levels(
    const unsigned char[::1] letters not None,
    int kmer,
    int centre,
    const int16_t[::1] table not None,
    int16_t[::1] out not None,
):
    cdef Py_ssize_t i, clear_from = kmer - 1
    cdef uint32_t number = 0, digit, mask
    if not 0 < kmer <= LONGEST_KMER or out.shape[0] != max(letters.shape[0] - kmer + 1, 0):
        raise ValueError("there must be a level for each k-mer")
    mask = (1U << 2 * kmer) - 1
    if table.shape[0] <= mask or not 0 <= centre < kmer:
        raise ValueError("the table lacks k-mers, or they lack this centre")
    with nogil:
        for i in range(letters.shape[0]):
            digit = DIGITS[letters[i]]
            if digit == NO_LETTER:
                clear_from = i + kmer
            number = number << 2 | digit & 3
            if i >= clear_from:
                out[i - kmer + 1] = table[number & mask]
            elif i >= kmer - 1:
                out[i - kmer + 1] = level_despite_gaps(
                    &letters[i - kmer + 1], kmer, centre, &table[0]
                )


@cython.boundscheck(False)
@cython.wraparound(False)
def raw_means(
    const int16_t[::1] raw not None, const int64_t[:] starts not None,
    const int64_t[:] ends not None, int16_t[::1] out not None,
):
    cdef Py_ssize_t i
    cdef int64_t t, total, count
    if not starts.shape[0] == ends.shape[0] == out.shape[0]:
        raise ValueError("starts, ends and means differ in length")
    for i in range(out.shape[0]):
        if not 0 <= starts[i] <= ends[i] <= raw.shape[0]:
            raise ValueError("an interval lies outside the signal")
        total, count = 0, ends[i] - starts[i]
        for t in range(starts[i], ends[i]):
            total += raw[t]
        # Made positive first, so that it rounds the same way on both sides of zero.
        total += count // 2 - count * ANY_LEVEL
        out[i] = max(total // count, 1) + ANY_LEVEL if count else ANY_LEVEL


@cython.boundscheck(False)
@cython.wraparound(False)
def correlate_lags(
    const int16_t[::1] means not None, Py_ssize_t step, const int16_t[::1] levels not None,
    double[::1] out not None,
):
    cdef Py_ssize_t lag, i, count = means.shape[0]
    cdef Sums sums
    cdef int16_t level
    if not (0 < count <= MOST_PAIRS and 0 < step <= levels.shape[0]):
        raise ValueError("too few or too many means")
    if (count - 1) * step + out.shape[0] > levels.shape[0]:
        raise ValueError("too few levels")
    for lag in range(out.shape[0]):
        sums = Sums(0, 0, 0, 0, 0, 0)
        for i in range(count):
            level = levels[i * step + lag]
            add_pair(&sums, means[i], level, (means[i] != ANY_LEVEL) & (level != ANY_LEVEL))
        out[lag] = correlation(&sums)


@cython.boundscheck(False)
@cython.wraparound(False)
def match_scale(
    const int16_t[:] means not None, const int16_t[:] levels not None, double shift, double scale,
    double tolerance,
):
    cdef Py_ssize_t i
    cdef Sums near = Sums(0, 0, 0, 0, 0, 0), known = near
    cdef bint is_known
    cdef double level_spread, mean_spread, expected, held, reach = tolerance * scale
    if not isfinite(shift + scale + reach):
        raise ValueError("shift, scale and tolerance must be finite")
    if not means.shape[0] == levels.shape[0] <= MOST_PAIRS:
        raise ValueError("means and levels differ in length, or are too many")
    for i in range(means.shape[0]):
        is_known = (means[i] != ANY_LEVEL) & (levels[i] != ANY_LEVEL)
        expected = shift + scale * levels[i]
        held = min(max(<double>means[i], expected - 4 * reach), expected + 4 * reach)
        add_pair(&known, <int64_t>max(-32768.0, min(held, 32767.0)), levels[i], is_known)
        is_known &= fabs(means[i] - expected) <= reach
        add_pair(&near, means[i], levels[i], is_known)
    mean_spread = spread(near.count, near.x, near.xx)
    level_spread = spread(near.count, near.y, near.yy)
    if mean_spread > 0 and level_spread > 0:
        scale = mean_spread / level_spread
        shift = (near.x - scale * near.y) / near.count
    return shift, scale, correlation(&known), known.count
