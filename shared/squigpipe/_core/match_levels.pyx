# cython: boundscheck=False, wraparound=False
"""Looks up a sequence's expected levels, and compares measured levels with them.

All sums are of integers, so they are exact on every processor.
"""
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t
from libc.string cimport memcpy

from .buffers cimport likely


cdef extern from *:
    void prefetch "__builtin_prefetch"(const void*) nogil

cdef enum:
    PREFETCH_DISTANCE = 64  # a k-mer's level is prefetched this many bases before it is needed
    STEP = 64  # samples that are summed at once; most intervals are no longer than this
    ANY_LEVEL = -32768  # marks an unknown level or mean
    MAX_KMER_LENGTH = 15
    MAX_PAIRS = 1 << 15  # this limit on (mean, level) pairs keeps sums of products within 64 bits
    # `best_position_offset` and `match_quantiles` sample at most this many intervals.
    MAX_SAMPLED = 1024
    UNKNOWN_BASE = 4

# Maps A, C, G and T or U to 0-3, and any other byte to UNKNOWN_BASE.
cdef unsigned char[256] DIGITS
DIGITS[:] = [(b"ACGT%c" % x).index(x) for x in bytes(range(256)).replace(b"U", b"T")]

# A sliding mask: multiplying by the STEP values from KEEP[STEP - n] keeps the first n samples.
cdef int16_t[2 * STEP] KEEP = [1] * 64 + [0] * 64


cdef struct Sums:
    int64_t count, x, y, xx, yy, xy


cdef inline void add_pair(Sums* sums, int64_t x, int64_t y, int64_t weight) noexcept nogil:
    """Add (x, y) to the sums if `weight` is 1. A weight of 0 skips the pair without a branch."""
    x *= weight
    y *= weight
    sums.count += weight
    sums.x += x
    sums.y += y
    sums.xx += x * x
    sums.yy += y * y
    sums.xy += x * y


cdef inline double spread(int64_t count, int64_t total, int64_t squares) noexcept nogil:
    """Return the standard deviation times `count`."""
    return sqrt(<double>(count * squares - total * total))


cdef double correlation(const Sums* sums) noexcept nogil:
    """Return Pearson's correlation, or 0 if x or y does not vary."""
    cdef double spreads = spread(sums.count, sums.x, sums.xx) * spread(sums.count, sums.y, sums.yy)
    return <double>(sums.count * sums.xy - sums.x * sums.y) / spreads if spreads > 0 else 0


def encode_kmers_as_numbers(
    const unsigned char[::1] sequence not None, int kmer, int32_t[::1] out not None
):
    cdef Py_ssize_t i
    # The first index at which a k-mer can end and have k bases, none of them unknown, such as N.
    cdef Py_ssize_t known_from = kmer - 1
    cdef uint32_t number = 0
    cdef uint32_t digit, mask
    if not 0 < kmer <= MAX_KMER_LENGTH or out.shape[0] != max(sequence.shape[0] - kmer + 1, 0):
        raise ValueError("there must be a number for each k-mer")
    mask = (1U << 2 * kmer) - 1
    with nogil:
        for i in range(sequence.shape[0]):
            digit = DIGITS[sequence[i]]
            if digit == UNKNOWN_BASE:
                known_from = i + kmer
            number = number << 2 | digit & 3
            if i >= kmer - 1:
                out[i - kmer + 1] = <int32_t>(number & mask) if i >= known_from else -1


cdef int16_t level_with_unknown_bases(
    const unsigned char* sequence, int kmer, int centre, const int16_t* table
) noexcept nogil:
    """Return a k-mer's mean level with its unknown bases read as A, C, G and T in turn."""
    cdef int32_t total = 0
    cdef uint32_t substitute, number, digit
    cdef int i, unknown = 0
    for i in range(kmer):
        unknown += DIGITS[sequence[i]] == UNKNOWN_BASE
    if DIGITS[sequence[centre]] == UNKNOWN_BASE and unknown >= min(kmer, 2):
        return ANY_LEVEL
    for substitute in range(4):
        number = 0
        for i in range(kmer):
            digit = DIGITS[sequence[i]]
            number = number << 2 | (substitute if digit == UNKNOWN_BASE else digit)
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
    cdef Py_ssize_t i
    # The first index at which a k-mer can end and have k bases, none of them unknown, such as N.
    cdef Py_ssize_t known_from = kmer - 1
    cdef uint32_t number = 0
    cdef uint32_t upcoming = 0
    cdef uint32_t digit, mask
    if not 0 < kmer <= MAX_KMER_LENGTH or out.shape[0] != max(sequence.shape[0] - kmer + 1, 0):
        raise ValueError("there must be a level for each k-mer")
    mask = (1U << 2 * kmer) - 1
    if table.shape[0] <= mask or not 0 <= centre < kmer:
        raise ValueError("the table lacks k-mers, or they lack this centre")
    with nogil:
        for i in range(sequence.shape[0]):
            if i + PREFETCH_DISTANCE < sequence.shape[0]:
                upcoming = upcoming << 2 | DIGITS[sequence[i + PREFETCH_DISTANCE]] & 3
                prefetch(&table[upcoming & mask])
            digit = DIGITS[sequence[i]]
            if digit == UNKNOWN_BASE:
                known_from = i + kmer
            number = number << 2 | digit & 3
            if i >= known_from:
                out[i - kmer + 1] = table[number & mask]
            elif i >= kmer - 1:
                out[i - kmer + 1] = level_with_unknown_bases(
                    &sequence[i - kmer + 1], kmer, centre, &table[0]
                )


cdef inline int64_t sum_samples(
    const int16_t* samples, int64_t count, int64_t readable
) noexcept nogil:
    """Return the sum of `count` samples. `readable` is the number left in the signal.

    A short interval is summed in a masked loop of fixed length, which avoids a mispredicted branch.
    """
    cdef int64_t total = 0, t
    cdef int32_t step_total = 0
    if likely(count <= STEP <= readable):
        for t in range(STEP):
            step_total += samples[t] * KEEP[STEP - count + t]
        return step_total
    for t in range(count):
        total += samples[t]
    return total


cdef inline int16_t interval_mean(const int16_t[::1] raw, int64_t start, int64_t end) except? 0:
    if not 0 <= start <= end <= raw.shape[0]:
        raise ValueError("an interval lies outside the signal")
    cdef int64_t count = end - start
    cdef int64_t total = sum_samples(&raw[start], count, raw.shape[0] - start)
    # The total is made positive first, so that negative and positive means round the same way.
    total += count // 2 - count * ANY_LEVEL
    return max(total // count, 1) + ANY_LEVEL if count else ANY_LEVEL


def fill_raw_interval_means(
    const int16_t[::1] raw not None, const int64_t[:] starts not None,
    const int64_t[:] ends not None, int16_t[::1] out not None,
):
    cdef Py_ssize_t i
    if not starts.shape[0] == ends.shape[0] == out.shape[0]:
        raise ValueError("starts, ends and means differ in length")
    for i in range(out.shape[0]):
        out[i] = interval_mean(raw, starts[i], ends[i])


cdef void sort(int16_t* values, Py_ssize_t count) noexcept:
    """Sort up to `MAX_SAMPLED` values in place: a radix sort, by low byte and then by high byte."""
    cdef int16_t[MAX_SAMPLED] half_sorted
    cdef int16_t[257] by_low, by_high
    cdef Py_ssize_t i
    for i in range(257):
        by_low[i] = by_high[i] = 0
    for i in range(count):
        by_low[(values[i] & 255) + 1] += 1
        by_high[(values[i] >> 8) + 129] += 1
    for i in range(256):
        by_low[i + 1] += by_low[i]
        by_high[i + 1] += by_high[i]
    for i in range(count):
        half_sorted[by_low[values[i] & 255]] = values[i]
        by_low[values[i] & 255] += 1
    for i in range(count):
        values[by_high[(half_sorted[i] >> 8) + 128]] = half_sorted[i]
        by_high[(half_sorted[i] >> 8) + 128] += 1


cdef int check_step(Py_ssize_t positions, Py_ssize_t step) except -1:
    if not (positions > 0 and 0 < step <= positions and (positions - 1) // step < MAX_SAMPLED):
        raise ValueError("too few or too many positions for this step")
    return 0


cdef Sums clip_outliers(int16_t* means, Py_ssize_t count) noexcept:
    """Clip the means at two interquartile ranges beyond the quartiles, and return their sums."""
    cdef int16_t[MAX_SAMPLED] sorted_means
    cdef Sums sums = Sums(0, 0, 0, 0, 0, 0)
    cdef Py_ssize_t i
    sorted_means[0] = 0
    memcpy(sorted_means, means, count * sizeof(int16_t))
    sort(sorted_means, count)
    cdef int64_t low = sorted_means[count // 4], high = sorted_means[3 * count // 4]
    for i in range(count):
        means[i] = max(min(means[i], 3 * high - 2 * low + 1), 3 * low - 2 * high - 1)
        add_pair(&sums, means[i], 0, 1)
    return sums


cdef double correlation_at(
    const int16_t* means, const Py_ssize_t* indices, Sums sums, const int16_t* levels
) noexcept:
    """Return the correlation of `means[i]` with `levels[indices[i]]`, skipping unknown levels.

    `sums` must already hold the sums of all the means.
    """
    cdef Py_ssize_t i
    cdef int64_t level
    for i in range(sums.count):
        level = levels[indices[i]]
        if likely(level != ANY_LEVEL):
            sums.y += level
            sums.yy += level * level
            sums.xy += level * means[i]
        else:
            sums.count -= 1
            sums.x -= means[i]
            sums.xx -= means[i] * means[i]
    return correlation(&sums)


def best_position_offset(
    const int16_t[::1] raw not None, const int64_t[::1] bounds not None, Py_ssize_t step,
    const int16_t[::1] levels not None, double penalty,
):
    cdef Py_ssize_t count = bounds.shape[0] - 1
    cdef Py_ssize_t max_lag = (levels.shape[0] - count) // 2
    cdef Py_ssize_t best = 0
    cdef Py_ssize_t measured = 0
    cdef Py_ssize_t known = 0
    cdef Py_ssize_t i, lag
    cdef int16_t[MAX_SAMPLED] means
    cdef Py_ssize_t[MAX_SAMPLED] indices
    cdef double lag_correlation, score
    cdef double best_correlation = 0
    cdef double best_score = -INFINITY
    check_step(count, step)
    if levels.shape[0] < count:
        raise ValueError("too few levels")
    for i in range((count - 1) // step + 1):
        means[measured] = interval_mean(raw, bounds[i * step], bounds[i * step + 1])
        indices[measured] = i * step
        measured += means[measured] != ANY_LEVEL
        known += levels[i * step + max_lag] != ANY_LEVEL
    cdef Sums mean_sums = clip_outliers(means, measured)
    for lag in range(-max_lag, max_lag + 1):
        lag_correlation = correlation_at(means, indices, mean_sums, &levels[max_lag + lag])
        score = lag_correlation - penalty * max(lag, -lag) / sqrt(max(known, 1))
        if score > best_score:
            best = lag
            best_correlation = lag_correlation
            best_score = score
    return best, best_correlation, known


def match_quantiles(
    const int16_t[::1] raw not None, const int64_t[::1] bounds not None, Py_ssize_t step,
    const int16_t[::1] levels not None,
):
    cdef int16_t[MAX_SAMPLED] middles, expected
    cdef Py_ssize_t i, at, known = 0
    cdef Sums sums = Sums(0, 0, 0, 0, 0, 0)
    check_step(levels.shape[0] if levels.shape[0] == bounds.shape[0] - 1 else 0, step)
    for i in range((levels.shape[0] - 1) // step + 1):
        at = i * step
        if not 0 <= bounds[at] < bounds[at + 1] <= raw.shape[0]:
            raise ValueError("an interval lies outside the signal")
        middles[known] = raw[(bounds[at] + bounds[at + 1]) // 2]
        expected[known] = levels[at]
        known += levels[at] != ANY_LEVEL
    sort(middles, known)
    sort(expected, known)
    for i in range(known // 20, known - known // 20):
        add_pair(&sums, middles[i], expected[i], 1)
    return known, matching_scaling(&sums)


cdef object matching_scaling(const Sums* sums):
    """Return the shift and scale that give y the mean and spread of x; None if either is flat."""
    cdef double x_spread = spread(sums.count, sums.x, sums.xx)
    cdef double y_spread = spread(sums.count, sums.y, sums.yy)
    if not (x_spread > 0 and y_spread > 0):
        return None
    return (sums.x - x_spread / y_spread * sums.y) / sums.count, x_spread / y_spread


cdef int check_pairs(Py_ssize_t means, Py_ssize_t levels, double parameter_sum) except -1:
    if not isfinite(parameter_sum):
        raise ValueError("shift, scale and tolerance must be finite")
    if not means == levels <= MAX_PAIRS:
        raise ValueError("means and levels differ in length, or are too many")
    return 0


def improve_shift_and_scale(
    const int16_t[:] means not None, const int16_t[:] levels not None, double shift, double scale,
    *tolerances,
):
    cdef Py_ssize_t i
    cdef Sums near
    cdef double reach
    for tolerance in tolerances:
        near = Sums(0, 0, 0, 0, 0, 0)
        reach = tolerance * scale
        check_pairs(means.shape[0], levels.shape[0], shift + scale + reach)
        for i in range(means.shape[0]):
            add_pair(
                &near, means[i], levels[i],
                (means[i] != ANY_LEVEL) & (levels[i] != ANY_LEVEL)
                & (fabs(means[i] - (shift + scale * levels[i])) <= reach),
            )
        shift, scale = matching_scaling(&near) or (shift, scale)
    return shift, scale


def correlate(
    const int16_t[:] means not None, const int16_t[:] levels not None, double shift, double scale,
    double tolerance,
):
    cdef Py_ssize_t i
    cdef Sums known = Sums(0, 0, 0, 0, 0, 0)
    cdef double expected, clipped
    cdef double reach = tolerance * scale
    check_pairs(means.shape[0], levels.shape[0], shift + scale + reach)
    for i in range(means.shape[0]):
        if likely(means[i] != ANY_LEVEL and levels[i] != ANY_LEVEL):
            expected = shift + scale * levels[i]
            clipped = min(max(<double>means[i], expected - reach), expected + reach)
            add_pair(&known, <int64_t>max(-32768.0, min(clipped, 32767.0)), levels[i], 1)
    return correlation(&known)


def median_error_exceeds(
    const int16_t[:] means not None, const int16_t[:] levels not None, double shift, double scale,
    double tolerance,
):
    cdef Py_ssize_t i
    cdef Py_ssize_t known = 0
    cdef Py_ssize_t near = 0
    check_pairs(means.shape[0], levels.shape[0], shift + scale + tolerance)
    for i in range(means.shape[0]):
        if levels[i] != ANY_LEVEL:
            known += 1
            near += fabs((means[i] - shift) / scale - levels[i]) <= tolerance
    return near <= known // 2
