# cython: boundscheck=False, wraparound=False
"""Expected levels from letters, and how measured ones compare. All sums are of integers."""
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t
from libc.string cimport memcpy

from .buffers cimport likely


cdef extern from *:
    void prefetch "__builtin_prefetch"(const void*) nogil

cdef enum:
    AHEAD = 64  # levels that are asked for before the first of them is needed
    STEP = 32  # samples that are summed at once; most intervals have no more
    ANY_LEVEL = -32768
    LONGEST_KMER = 15
    MAX_PAIRS = 1 << 15  # so that sums of products stay within 64 bits
    MAX_SAMPLED = 1024
    NO_LETTER = 4

cdef unsigned char[256] DIGITS
DIGITS[:] = [(b"ACGT%c" % x).index(x) for x in bytes(range(256)).replace(b"U", b"T")]

# From STEP - n on, this keeps n samples.
cdef int16_t[2 * STEP] KEEP = [1] * 32 + [0] * 32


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


def number_kmers(const unsigned char[::1] sequence not None, int kmer, int32_t[::1] out not None):
    cdef Py_ssize_t i, clear_from = kmer - 1
    cdef uint32_t number = 0, digit, mask
    if not 0 < kmer <= LONGEST_KMER or out.shape[0] != max(sequence.shape[0] - kmer + 1, 0):
        raise ValueError("there must be a number for each k-mer")
    mask = (1U << 2 * kmer) - 1
    with nogil:
        for i in range(sequence.shape[0]):
            digit = DIGITS[sequence[i]]
            if digit == NO_LETTER:
                clear_from = i + kmer
            number = number << 2 | digit & 3
            if i >= kmer - 1:
                out[i - kmer + 1] = <int32_t>(number & mask) if i >= clear_from else -1


cdef int16_t level_despite_gaps(
    const unsigned char* sequence, int kmer, int centre, const int16_t* table
) noexcept nogil:
    cdef int32_t total = 0
    cdef uint32_t filling, number, digit
    cdef int i, unknown = 0
    for i in range(kmer):
        unknown += DIGITS[sequence[i]] == NO_LETTER
    if DIGITS[sequence[centre]] == NO_LETTER and unknown >= min(kmer, 2):
        return ANY_LEVEL
    for filling in range(4):
        number = 0
        for i in range(kmer):
            digit = DIGITS[sequence[i]]
            number = number << 2 | (filling if digit == NO_LETTER else digit)
        if table[number] == ANY_LEVEL:
            return ANY_LEVEL
        total += table[number]
    return total // 4


def look_up_levels(
    const unsigned char[::1] sequence not None,
    int kmer,
    int centre,
    const int16_t[::1] table not None,
    int16_t[::1] out not None,
):
    cdef Py_ssize_t i, clear_from = kmer - 1
    cdef uint32_t number = 0, coming = 0, digit, mask
    if not 0 < kmer <= LONGEST_KMER or out.shape[0] != max(sequence.shape[0] - kmer + 1, 0):
        raise ValueError("there must be a level for each k-mer")
    mask = (1U << 2 * kmer) - 1
    if table.shape[0] <= mask or not 0 <= centre < kmer:
        raise ValueError("the table lacks k-mers, or they lack this centre")
    with nogil:
        for i in range(sequence.shape[0]):
            if i + AHEAD < sequence.shape[0]:
                coming = coming << 2 | DIGITS[sequence[i + AHEAD]] & 3
                prefetch(&table[coming & mask])
            digit = DIGITS[sequence[i]]
            if digit == NO_LETTER:
                clear_from = i + kmer
            number = number << 2 | digit & 3
            if i >= clear_from:
                out[i - kmer + 1] = table[number & mask]
            elif i >= kmer - 1:
                out[i - kmer + 1] = level_despite_gaps(
                    &sequence[i - kmer + 1], kmer, centre, &table[0]
                )


cdef inline int64_t sum_of(const int16_t* samples, int64_t count, int64_t readable) noexcept nogil:
    """A step of fixed length spares a guess at where the interval ends."""
    cdef int64_t total = 0, t
    cdef int32_t of_step = 0
    if likely(count <= STEP <= readable):
        for t in range(STEP):
            of_step += samples[t] * KEEP[STEP - count + t]
        return of_step
    for t in range(count):
        total += samples[t]
    return total


cdef inline int16_t mean_of(const int16_t[::1] raw, int64_t start, int64_t end) except? 0:
    if not 0 <= start <= end <= raw.shape[0]:
        raise ValueError("an interval lies outside the signal")
    cdef int64_t count = end - start, total = sum_of(&raw[start], count, raw.shape[0] - start)
    # Made positive first, so that it rounds the same way on both sides of zero.
    total += count // 2 - count * ANY_LEVEL
    return max(total // count, 1) + ANY_LEVEL if count else ANY_LEVEL


def raw_means(
    const int16_t[::1] raw not None, const int64_t[:] starts not None,
    const int64_t[:] ends not None, int16_t[::1] out not None,
):
    cdef Py_ssize_t i
    if not starts.shape[0] == ends.shape[0] == out.shape[0]:
        raise ValueError("starts, ends and means differ in length")
    for i in range(out.shape[0]):
        out[i] = mean_of(raw, starts[i], ends[i])


cdef void sort(int16_t* values, Py_ssize_t count) noexcept:
    """At most `MAX_SAMPLED`, by the low byte and then by the high one."""
    cdef int16_t[MAX_SAMPLED] half_sorted
    cdef int16_t[257] by_low, by_high
    cdef Py_ssize_t i
    for i in range(257):
        by_low[i] = by_high[i] = 0
    for i in range(count):
        by_low[(values[i] & 255) + 1] += 1
        by_high[(values[i] >> 8) + 129] += 1
    for i in range(256):
        by_low[i + 1], by_high[i + 1] = by_low[i + 1] + by_low[i], by_high[i + 1] + by_high[i]
    for i in range(count):
        half_sorted[by_low[values[i] & 255]] = values[i]
        by_low[values[i] & 255] += 1
    for i in range(count):
        values[by_high[(half_sorted[i] >> 8) + 128]] = half_sorted[i]
        by_high[(half_sorted[i] >> 8) + 128] += 1


cdef int check_sample(Py_ssize_t positions, Py_ssize_t step) except -1:
    if not (positions > 0 and 0 < step <= positions and (positions - 1) // step < MAX_SAMPLED):
        raise ValueError("too few or too many positions for this step")
    return 0


cdef Sums hold_in_outliers(int16_t* means, Py_ssize_t count) noexcept:
    """Clip the means at twice the interquartile range beyond the quartiles, and sum them."""
    cdef int16_t[MAX_SAMPLED] rising
    cdef Sums sums = Sums(0, 0, 0, 0, 0, 0)
    cdef Py_ssize_t i
    rising[0] = 0
    memcpy(rising, means, count * sizeof(int16_t))
    sort(rising, count)
    cdef int64_t low = rising[count // 4], high = rising[3 * count // 4]
    for i in range(count):
        means[i] = max(min(means[i], 3 * high - 2 * low + 1), 3 * low - 2 * high - 1)
        add_pair(&sums, means[i], 0, 1)
    return sums


cdef double correlation_at(
    const int16_t* means, const Py_ssize_t* places, Sums sums, const int16_t* levels
) noexcept:
    """Of the means with the known levels at their places. `sums` has those of all the means."""
    cdef Py_ssize_t i
    cdef int64_t level
    for i in range(sums.count):
        level = levels[places[i]]
        if likely(level != ANY_LEVEL):
            sums.y += level
            sums.yy += level * level
            sums.xy += level * means[i]
        else:
            sums.count -= 1
            sums.x -= means[i]
            sums.xx -= means[i] * means[i]
    return correlation(&sums)


def best_lag(
    const int16_t[::1] raw not None, const int64_t[::1] bounds not None, Py_ssize_t step,
    const int16_t[::1] levels not None, double penalty,
):
    cdef Py_ssize_t count = bounds.shape[0] - 1, reach = (levels.shape[0] - count) // 2
    cdef Py_ssize_t i, lag, best = 0, measured = 0, known = 0
    cdef int16_t[MAX_SAMPLED] means
    cdef Py_ssize_t[MAX_SAMPLED] places
    cdef double found, score, best_found = 0, best_score = -INFINITY
    check_sample(count, step)
    if levels.shape[0] < count:
        raise ValueError("too few levels")
    for i in range((count - 1) // step + 1):
        means[measured] = mean_of(raw, bounds[i * step], bounds[i * step + 1])
        places[measured] = i * step
        measured += means[measured] != ANY_LEVEL
        known += levels[i * step + reach] != ANY_LEVEL
    cdef Sums of_means = hold_in_outliers(means, measured)
    for lag in range(-reach, reach + 1):
        found = correlation_at(means, places, of_means, &levels[reach + lag])
        score = found - penalty * max(lag, -lag) / sqrt(max(known, 1))
        if score > best_score:
            best, best_found, best_score = lag, found, score
    return best, best_found, known


def match_quantiles(
    const int16_t[::1] raw not None, const int64_t[::1] bounds not None, Py_ssize_t step,
    const int16_t[::1] levels not None,
):
    cdef int16_t[MAX_SAMPLED] middles, expected
    cdef Py_ssize_t i, at, known = 0
    cdef Sums sums = Sums(0, 0, 0, 0, 0, 0)
    check_sample(levels.shape[0] if levels.shape[0] == bounds.shape[0] - 1 else 0, step)
    for i in range((levels.shape[0] - 1) // step + 1):
        at = i * step
        if not 0 <= bounds[at] < bounds[at + 1] <= raw.shape[0]:
            raise ValueError("an interval lies outside the signal")
        middles[known], expected[known] = raw[(bounds[at] + bounds[at + 1]) // 2], levels[at]
        known += levels[at] != ANY_LEVEL
    sort(middles, known)
    sort(expected, known)
    for i in range(known // 20, known - known // 20):
        add_pair(&sums, middles[i], expected[i], 1)
    return known, scaling_of(&sums)


cdef object scaling_of(const Sums* sums):
    """The shift and scale that match the centre and spread of x to those of y, if both vary."""
    cdef double of_x = spread(sums.count, sums.x, sums.xx)
    cdef double of_y = spread(sums.count, sums.y, sums.yy)
    if not (of_x > 0 and of_y > 0):
        return None
    return (sums.x - of_x / of_y * sums.y) / sums.count, of_x / of_y


cdef int check_pairs(Py_ssize_t means, Py_ssize_t levels, double figures) except -1:
    if not isfinite(figures):
        raise ValueError("shift, scale and tolerance must be finite")
    if not means == levels <= MAX_PAIRS:
        raise ValueError("means and levels differ in length, or are too many")
    return 0


def match_scale(
    const int16_t[:] means not None, const int16_t[:] levels not None, double shift, double scale,
    *tolerances,
):
    cdef Py_ssize_t i
    cdef Sums near
    cdef double reach
    for tolerance in tolerances:
        near, reach = Sums(0, 0, 0, 0, 0, 0), tolerance * scale
        check_pairs(means.shape[0], levels.shape[0], shift + scale + reach)
        for i in range(means.shape[0]):
            add_pair(
                &near, means[i], levels[i],
                (means[i] != ANY_LEVEL) & (levels[i] != ANY_LEVEL)
                & (fabs(means[i] - (shift + scale * levels[i])) <= reach),
            )
        shift, scale = scaling_of(&near) or (shift, scale)
    return shift, scale


def correlate(
    const int16_t[:] means not None, const int16_t[:] levels not None, double shift, double scale,
    double tolerance,
):
    cdef Py_ssize_t i
    cdef Sums known = Sums(0, 0, 0, 0, 0, 0)
    cdef double expected, held, reach = tolerance * scale
    check_pairs(means.shape[0], levels.shape[0], shift + scale + reach)
    for i in range(means.shape[0]):
        if likely(means[i] != ANY_LEVEL and levels[i] != ANY_LEVEL):
            expected = shift + scale * levels[i]
            held = min(max(<double>means[i], expected - reach), expected + reach)
            add_pair(&known, <int64_t>max(-32768.0, min(held, 32767.0)), levels[i], 1)
    return correlation(&known)


def are_most_beyond(
    const int16_t[:] means not None, const int16_t[:] levels not None, double shift, double scale,
    double tolerance,
):
    cdef Py_ssize_t i, known = 0, near = 0
    check_pairs(means.shape[0], levels.shape[0], shift + scale + tolerance)
    for i in range(means.shape[0]):
        if levels[i] != ANY_LEVEL:
            known += 1
            near += fabs((means[i] - shift) / scale - levels[i]) <= tolerance
    return near <= known // 2
