# cython: boundscheck=False, wraparound=False
"""A read's features (level, log dwell, log SD, mismatch), everywhere or around chosen bases."""
cimport cython
from libc.math cimport exp, fabs, isnan, logf, sqrt
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from .buffers cimport MAX_COORDINATE, MAX_RUN
from .means cimport Signal, make_signal, measure_rows

cdef enum:
    # `measure_call_windows` estimates a read's noise and spreads from this many positions.
    MAX_SAMPLED = 256
    LOG_TABLE_SIZE = 256  # dwells shorter than this many samples have their logarithm in a table
    MAX_REACH = 16  # log dwells cover at most this many positions on each side of the base to call
    MAX_WINDOWS = 1 << 16
    MAX_DIGITS = 15  # in one number of a `kd` or `ki` tag
    # These two limits keep the labels of `label_ends_and_junctions` below 2 ** 24, so a float32 is
    # exact.
    MAX_LABEL_REACH = 8
    GAP_MODULUS = 1000000

# Added to each position's standard deviation, so that its logarithm is finite even for one sample.
cdef float MIN_SD = 0.03  # as a fraction of the spread of the read's levels
# In estimating a read's noise, a level's distance from the model is capped at this many model
# standard deviations. A level that is further off is an outlier or a modified base.
cdef float MAX_NOISE = 0.5
cdef float MEAN_TO_SD = 1.25  # a normal distribution's SD over its mean absolute deviation
cdef float MIN_SPREAD = 0.02  # lower limit of a spread, which prevents a division by zero
cdef float[LOG_TABLE_SIZE] LOGS = [logf(max(dwell, 1)) for dwell in range(LOG_TABLE_SIZE)]


cdef inline float log_dwell(int64_t start, int64_t end) noexcept:
    cdef uint64_t dwell = <uint64_t>end - <uint64_t>start
    return LOGS[dwell] if dwell < LOG_TABLE_SIZE else logf(dwell)


cdef float fill_logs(
    Py_ssize_t rows, Py_ssize_t sampled, const int64_t* starts, const int64_t* ends,
    const double* means, const double* sds, float* log_dwells, float* log_sds,
) noexcept:
    """Fill `log_dwells` and `log_sds`, and return the mean log dwell.

    Both arrays are centred on their mean over the first `sampled` rows, which represent the read.
    """
    cdef Py_ssize_t i
    cdef double total = 0, squares = 0
    cdef double log_dwell_sum = 0, log_sd_sum = 0
    for i in range(sampled):
        total += means[i] - means[0]
        squares += (means[i] - means[0]) * (means[i] - means[0])
    cdef float sd_floor = MIN_SD * sqrt(fabs(sampled * squares - total * total)) / sampled or 1
    for i in range(rows):
        log_dwells[i] = log_dwell(starts[i], ends[i])
        log_sds[i] = logf(sds[i] + sd_floor)
    for i in range(sampled):
        log_dwell_sum += log_dwells[i]
        log_sd_sum += log_sds[i]
    for i in range(rows):
        log_dwells[i] -= <float>(log_dwell_sum / sampled)
        log_sds[i] -= <float>(log_sd_sum / sampled)
    return log_dwell_sum / sampled


def fill_log_dwells_and_sds(
    const int64_t[::1] starts not None, const int64_t[::1] ends not None,
    const double[::1] means not None, const double[::1] sds not None, Py_ssize_t sampled,
    float[:, ::1] out not None,
):
    cdef Py_ssize_t rows = starts.shape[0]
    if not 0 < sampled <= rows == ends.shape[0] == means.shape[0] == sds.shape[0] == out.shape[1]:
        raise ValueError("the arrays are empty, or differ in length")
    if out.shape[0] != 2:
        raise ValueError("the output must have two rows")
    fill_logs(rows, sampled, &starts[0], &ends[0], &means[0], &sds[0], &out[0, 0], &out[1, 0])


cdef inline float root_mean_square(const float* values, Py_ssize_t count) noexcept:
    cdef double squares = 0
    cdef Py_ssize_t i
    for i in range(count):
        squares += values[i] * values[i]
    return max(sqrt(squares / count), MIN_SPREAD)


cdef inline int32_t kmer_number(const uint8_t* kmer, int k) noexcept:
    """Return the k-mer as a number in base 4, or 4 ** k if one of its bases is unknown."""
    cdef int32_t number = 0
    cdef int32_t all_bits = 0
    cdef int32_t i
    for i in range(k):
        number = number << 2 | kmer[i] & 3
        all_bits |= kmer[i]
    return 1 << 2 * k if all_bits > 3 else number


@cython.final
cdef class _MeasuredRows:
    """Selected rows of a read, in any order, with their measured and expected levels.

    The first `sampled` rows are spread evenly over the read, and give the read's own statistics.
    """

    cdef bytearray storage
    cdef Py_ssize_t count, sampled
    cdef int64_t* rows
    cdef int64_t* starts
    cdef int64_t* ends
    cdef double* means
    cdef double* sds
    cdef float* expected
    cdef float* log_dwells
    cdef float* log_sds
    cdef float mean_log_dwell, dwell_spread, sd_spread, noise

    def __cinit__(self, Py_ssize_t count, Py_ssize_t sampled):
        self.count = count
        self.sampled = sampled
        # One allocation holds five arrays of 8-byte values and three of 4-byte values.
        self.storage = bytearray(count * (5 * 8 + 3 * 4))
        self.rows = <int64_t*><char*>self.storage
        self.starts = self.rows + count
        self.ends = self.rows + 2 * count
        self.means = <double*>self.rows + 3 * count
        self.sds = <double*>self.rows + 4 * count
        self.expected = <float*>(self.rows + 5 * count)
        self.log_dwells = self.expected + count
        self.log_sds = self.expected + 2 * count

    cdef int look_up_levels(
        self, const int64_t[::1] kmers, const uint8_t[::1] sequence, const float[::1] levels, int k
    ) except -1:
        """Fill `expected` with the model level of each row's k-mer."""
        cdef int64_t* numbers = self.starts  # `starts` is free as scratch space until `fill` runs
        cdef Py_ssize_t i
        if not (0 < k <= 15 and levels.shape[0] > 1 << 2 * k):
            raise ValueError("the levels lack k-mers")
        for i in range(self.count):
            if not 0 <= kmers[self.rows[i]] <= sequence.shape[0] - k:
                raise ValueError("a k-mer lies outside the sequence")
            numbers[i] = kmer_number(&sequence[kmers[self.rows[i]]], k)
        # The model's levels are looked up in a separate loop, so that the cache misses overlap.
        for i in range(self.count):
            self.expected[i] = levels[numbers[i]]
        return 0

    cdef int fill(
        self, const int16_t[::1] samples, float offset, float scale, const int64_t[:] starts,
        const int64_t[:] ends,
    ) except -1:
        """Measure each row's samples, then estimate the read's spreads and noise."""
        cdef int64_t first = samples.shape[0]
        cdef int64_t last = 0
        cdef int64_t known = 0
        cdef int64_t start, end, i
        for i in range(self.count):
            start, end = starts[self.rows[i]], ends[self.rows[i]]
            if not 0 <= start < end <= samples.shape[0] or end - start > MAX_RUN:
                raise ValueError("a row lies outside the signal")
            self.starts[i], self.ends[i] = start, end
            first, last = min(first, start), max(last, end)
        cdef Signal signal = make_signal(&samples[0], samples.shape[0], first, last, offset, scale)
        measure_rows(&signal, self.count, self.starts, self.ends, self.means, self.sds)
        self.mean_log_dwell = fill_logs(
            self.count, self.sampled, self.starts, self.ends, self.means, self.sds,
            self.log_dwells, self.log_sds,
        )
        self.dwell_spread = root_mean_square(self.log_dwells, self.sampled)
        self.sd_spread = root_mean_square(self.log_sds, self.sampled)
        for i in range(self.sampled):
            if not isnan(self.expected[i]):
                self.noise += min(fabs(self.means[i] - self.expected[i]), MAX_NOISE)
                known += 1
        self.noise = max(MEAN_TO_SD * self.noise / max(known, 1), MIN_SPREAD)
        return 0

    cdef int64_t count_samples(self, Py_ssize_t first, Py_ssize_t count) noexcept:
        """Return the number of samples in `count` rows, or 0 if a row has no model level."""
        cdef int64_t total = 0, i
        for i in range(first, first + count):
            if isnan(self.expected[i]):
                return 0
            total += self.ends[i] - self.starts[i]
        return total


cdef inline int64_t copy_samples(
    const int16_t* samples, int64_t count, bint backwards, int16_t* out
) noexcept:
    cdef int64_t t
    if backwards:
        for t in range(count):
            out[t] = samples[count - 1 - t]
    else:
        memcpy(out, samples, 2 * count)
    return count


def measure_call_windows(
    const int16_t[::1] samples not None, float offset, float scale, bint backwards,
    const int64_t[:] starts not None, const int64_t[:] ends not None,
    const int64_t[::1] kmers not None, const uint8_t[::1] sequence not None,
    const float[::1] levels not None, int k, int low, int reach, float unit, int16_t limit,
    int64_t[::1] rows not None, float[:, ::1] out not None, int32_t[:, ::1] dwells not None,
):
    cdef Py_ssize_t count = starts.shape[0]
    cdef Py_ssize_t width = dwells.shape[1]
    cdef Py_ssize_t context_width = 2 * reach + 1
    cdef Py_ssize_t complete = 0  # counts the windows that have signal at every position
    cdef Py_ssize_t kept = 0
    cdef Py_ssize_t size = 0
    cdef Py_ssize_t i, j, t, row, span
    if not ((fabs(offset) + 32768) * fabs(scale * unit) < 1 << 30 and limit > 0):
        raise ValueError("the scale or the limit is out of range")
    if not -MAX_REACH <= -reach <= low <= 0 < low + width <= reach + 1:
        raise ValueError("the window is out of reach")
    if not (
        0 < count == ends.shape[0] == kmers.shape[0]
        and out.shape[1] == 3 * width + context_width + 2
    ):
        raise ValueError("the read's arrays differ in length, or the output has another width")
    if not rows.shape[0] == out.shape[0] == dwells.shape[0] <= MAX_WINDOWS:
        raise ValueError("the windows' arrays differ in length, or are too long")
    for i in range(rows.shape[0]):
        if -low <= rows[i] <= count - low - width:
            span = <uint64_t>kmers[rows[i] + low + width - 1] - <uint64_t>kmers[rows[i] + low]
            rows[complete] = rows[i]
            complete += span == width - 1

    cdef Py_ssize_t step = (count - 1) // MAX_SAMPLED + 1
    cdef Py_ssize_t sampled = (count - 1) // step + 1
    cdef _MeasuredRows measured = _MeasuredRows(sampled + complete * width, sampled)
    for i in range(sampled):
        measured.rows[i] = i * step
    for i in range(complete):
        for j in range(width):
            measured.rows[sampled + i * width + j] = rows[i] + low + j
    measured.look_up_levels(kmers, sequence, levels, k)
    measured.fill(samples, offset, scale, starts, ends)
    for i in range(complete):
        size += measured.count_samples(sampled + i * width, width)

    cdef bytearray storage = bytearray(2 * size)
    cdef int16_t* copy = <int16_t*><char*>storage
    size = 0
    for i in range(complete):
        if measured.count_samples(sampled + i * width, width) < 2 * width:
            continue
        for j in range(width):
            row = sampled + i * width + j
            out[kept, j] = measured.expected[row]
            out[kept, width + j] = (measured.means[row] - measured.expected[row]) / measured.noise
            out[kept, 2 * width + context_width + j] = measured.log_sds[row] / measured.sd_spread
            dwells[kept, j] = span = measured.ends[row] - measured.starts[row]
            size += copy_samples(&samples[measured.starts[row]], span, backwards, copy + size)
        for j in range(context_width):
            row = min(max(rows[i] - reach + j, 0), count - 1)
            out[kept, 2 * width + j] = (
                log_dwell(starts[row], ends[row]) - measured.mean_log_dwell
            ) / measured.dwell_spread
        out[kept, 3 * width + context_width] = measured.noise
        out[kept, 3 * width + context_width + 1] = exp(measured.mean_log_dwell)
        rows[kept] = rows[i]
        kept += 1
    for t in range(size):
        copy[t] = max(min(<int32_t>((copy[t] + offset) * (scale * unit)), limit), -limit)
    return kept, storage[: 2 * size]


def mark_listed_positions(
    const int64_t[:] positions not None, bytes deltas not None, int shift, float[::1] out not None
):
    cdef Py_ssize_t count = positions.shape[0]
    cdef Py_ssize_t row = 0
    cdef int64_t listed = shift
    cdef int64_t delta = 0
    cdef int digits = 0
    cdef unsigned char character
    if not 0 < count == out.shape[0]:
        raise ValueError("the marks have the wrong size")
    for character in deltas:
        if c"0" <= character <= c"9" and digits < MAX_DIGITS:
            delta = 10 * delta + character - c"0"
            digits += 1
        elif character == c"," and digits:
            listed = min(listed + delta, MAX_COORDINATE + 1)
            delta = digits = 0
            while row + 1 < count and positions[row + 1] <= listed:
                row += 1
            if positions[0] <= listed <= positions[count - 1]:
                out[row] = 1
        else:
            return False
    return len(deltas) > 0 and not digits


def label_ends_and_junctions(
    const int64_t[:] positions not None, int longest_gap, int reach, float[::1] out not None
):
    cdef Py_ssize_t count = positions.shape[0]
    cdef Py_ssize_t first = 0  # `first` and `last` are the indices of the current exon's ends
    cdef Py_ssize_t last, i
    cdef int64_t gap_before = 0
    cdef int64_t gap_after, from_start, to_end
    if out.shape[0] != count or not (longest_gap >= 0 and 0 < reach <= MAX_LABEL_REACH):
        raise ValueError("the contexts or their reach have the wrong size")
    for i in range(count):
        if not 0 <= positions[i] <= MAX_COORDINATE or (i and positions[i] <= positions[i - 1]):
            raise ValueError("the positions must rise, and fit a contig")
    while first < count:
        last = first
        while last + 1 < count and positions[last + 1] - positions[last] - 1 <= longest_gap:
            last += 1
        gap_after = 0
        if last + 1 < count:
            gap_after = (positions[last + 1] - positions[last] - 1) % GAP_MODULUS + 1
        for i in range(first, last + 1):
            if first + reach <= i <= last - reach:
                out[i] = 0
                continue
            from_start = positions[i] - positions[first]
            to_end = positions[last] - positions[i]
            if min(from_start, to_end) >= reach:
                out[i] = 0
            elif from_start <= to_end:
                out[i] = 2 * reach * gap_before + 1 + from_start
            else:
                out[i] = 2 * reach * gap_after + 1 + reach + to_end
        first = last + 1
        gap_before = gap_after
