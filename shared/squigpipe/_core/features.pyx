# cython: boundscheck=False, wraparound=False
"""What a read shows at each position, for the whole read or for windows of it."""
cimport cython
from libc.math cimport exp, fabs, isnan, logf, sqrt
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from .buffers cimport MAX_RUN
from .means cimport Signal, describe, measure

cdef enum:
    SAMPLED = 256  # positions that stand for a whole read in `cut_windows`
    USUAL_DWELLS = 256
    MAX_REACH = 16
    MAX_WINDOWS = 1 << 16

# Both are parts of the spread of levels.
cdef float MIN_SD = 0.03  # keeps the logarithm of a brief dwell's deviation finite
cdef float MAX_NOISE = 0.5  # a level further from the model's is a stray, or is modified
cdef float MEAN_TO_SD = 1.25  # from a normal distribution's mean distance
cdef float MIN_SPREAD = 0.02  # so that a flawless read divides by no zero
cdef float[USUAL_DWELLS] LOGS = [logf(max(dwell, 1)) for dwell in range(USUAL_DWELLS)]


cdef inline float log_dwell(int64_t start, int64_t end) noexcept:
    cdef uint64_t dwell = <uint64_t>end - <uint64_t>start
    return LOGS[dwell] if dwell < USUAL_DWELLS else logf(dwell)


cdef float fill_logs(
    Py_ssize_t rows, Py_ssize_t usual, const int64_t* starts, const int64_t* ends,
    const double* means, const double* sds, float* log_dwells, float* log_sds,
) noexcept:
    """The first `usual` rows stand for the read. Returns their mean log dwell."""
    cdef Py_ssize_t i
    cdef double total = 0, squares = 0, dwell = 0, sd = 0
    for i in range(usual):
        total += means[i] - means[0]
        squares += (means[i] - means[0]) * (means[i] - means[0])
    cdef float least = MIN_SD * sqrt(fabs(usual * squares - total * total)) / usual or 1
    for i in range(rows):
        log_dwells[i] = log_dwell(starts[i], ends[i])
        log_sds[i] = logf(sds[i] + least)
    for i in range(usual):
        dwell += log_dwells[i]
        sd += log_sds[i]
    for i in range(rows):
        log_dwells[i] -= <float>(dwell / usual)
        log_sds[i] -= <float>(sd / usual)
    return dwell / usual


def log_features(
    const int64_t[::1] starts not None, const int64_t[::1] ends not None,
    const double[::1] means not None, const double[::1] sds not None, float[:, ::1] out not None,
):
    cdef Py_ssize_t rows = starts.shape[0]
    if not 0 < rows == ends.shape[0] == means.shape[0] == sds.shape[0] == out.shape[1]:
        raise ValueError("the arrays are empty, or differ in length")
    if out.shape[0] != 2:
        raise ValueError("there are two logarithms")
    fill_logs(rows, rows, &starts[0], &ends[0], &means[0], &sds[0], &out[0, 0], &out[1, 0])


cdef inline float root_mean_square(const float* values, Py_ssize_t count) noexcept:
    cdef double squares = 0
    cdef Py_ssize_t i
    for i in range(count):
        squares += values[i] * values[i]
    return max(sqrt(squares / count), MIN_SPREAD)


cdef inline int32_t kmer_number(const uint8_t* kmer, int k) noexcept:
    """4 to the power of k, if it has an unknown letter."""
    cdef int32_t number = 0, unknown = 0, i
    for i in range(k):
        number, unknown = number << 2 | kmer[i] & 3, unknown | kmer[i]
    return 1 << 2 * k if unknown > 3 else number


@cython.final
cdef class _Rows:
    """Some rows of a read, in any order, and what they show. The first `usual` stand for it."""

    cdef bytearray storage
    cdef Py_ssize_t count, usual
    cdef int64_t* rows
    cdef int64_t* starts
    cdef int64_t* ends
    cdef double* means
    cdef double* sds
    cdef float* expected
    cdef float* log_dwells
    cdef float* log_sds
    cdef float mean_log_dwell, dwell_spread, sd_spread, noise

    def __cinit__(self, Py_ssize_t count, Py_ssize_t usual):
        self.count, self.usual, self.storage = count, usual, bytearray(count * (5 * 8 + 3 * 4))
        self.rows = <int64_t*><char*>self.storage
        self.starts, self.ends = self.rows + count, self.rows + 2 * count
        self.means, self.sds = <double*>self.rows + 3 * count, <double*>self.rows + 4 * count
        self.expected = <float*>(self.rows + 5 * count)
        self.log_dwells, self.log_sds = self.expected + count, self.expected + 2 * count

    cdef int look_up(
        self, const int64_t[::1] kmers, const uint8_t[::1] sequence, const float[::1] levels, int k
    ) except -1:
        cdef int64_t* numbers = self.starts  # which `fill` needs only later
        cdef Py_ssize_t i
        if not (0 < k <= 15 and levels.shape[0] > 1 << 2 * k):
            raise ValueError("the levels lack k-mers")
        for i in range(self.count):
            if not 0 <= kmers[self.rows[i]] <= sequence.shape[0] - k:
                raise ValueError("a k-mer lies outside the letters")
            numbers[i] = kmer_number(&sequence[kmers[self.rows[i]]], k)
        for i in range(self.count):  # apart, so that many wait for memory at once
            self.expected[i] = levels[numbers[i]]
        return 0

    cdef int fill(
        self, const int16_t[::1] samples, float offset, float scale, const int64_t[:] starts,
        const int64_t[:] ends,
    ) except -1:
        cdef int64_t first = samples.shape[0], last = 0, start, end, i, known = 0
        for i in range(self.count):
            start, end = starts[self.rows[i]], ends[self.rows[i]]
            if not 0 <= start < end <= samples.shape[0] or end - start > MAX_RUN:
                raise ValueError("a row lies outside the signal")
            self.starts[i], self.ends[i] = start, end
            first, last = min(first, start), max(last, end)
        cdef Signal signal = describe(&samples[0], samples.shape[0], first, last, offset, scale)
        measure(&signal, self.count, self.starts, self.ends, self.means, self.sds)
        self.mean_log_dwell = fill_logs(
            self.count, self.usual, self.starts, self.ends, self.means, self.sds, self.log_dwells,
            self.log_sds,
        )
        self.dwell_spread = root_mean_square(self.log_dwells, self.usual)
        self.sd_spread = root_mean_square(self.log_sds, self.usual)
        for i in range(self.usual):
            if not isnan(self.expected[i]):
                self.noise += min(fabs(self.means[i] - self.expected[i]), MAX_NOISE)
                known += 1
        self.noise = max(MEAN_TO_SD * self.noise / max(known, 1), MIN_SPREAD)
        return 0

    cdef int64_t samples_in(self, Py_ssize_t first, Py_ssize_t count) noexcept:
        """Of these rows; 0 if one lacks a level."""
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


def cut_windows(
    const int16_t[::1] samples not None, float offset, float scale, bint backwards,
    const int64_t[:] starts not None, const int64_t[:] ends not None,
    const int64_t[::1] kmers not None, const uint8_t[::1] sequence not None,
    const float[::1] levels not None, int k, int low, int reach, float unit, int16_t limit,
    int64_t[::1] rows not None, float[:, ::1] out not None, int32_t[:, ::1] dwells not None,
):
    cdef Py_ssize_t count = starts.shape[0], width = dwells.shape[1], far = 2 * reach + 1
    cdef Py_ssize_t i, j, t, row, span, whole = 0, kept = 0, size = 0
    if not ((fabs(offset) + 32768) * fabs(scale * unit) < 1 << 30 and limit > 0):
        raise ValueError("the scale or the limit is out of range")
    if not -MAX_REACH <= -reach <= low <= 0 < low + width <= reach + 1:
        raise ValueError("the window is out of reach")
    if not (0 < count == ends.shape[0] == kmers.shape[0] and out.shape[1] == 3 * width + far + 2):
        raise ValueError("the read's arrays differ in length, or the output has another width")
    if not rows.shape[0] == out.shape[0] == dwells.shape[0] <= MAX_WINDOWS:
        raise ValueError("the windows' arrays differ in length, or are too long")
    for i in range(rows.shape[0]):
        if -low <= rows[i] <= count - low - width:
            span = <uint64_t>kmers[rows[i] + low + width - 1] - <uint64_t>kmers[rows[i] + low]
            rows[whole], whole = rows[i], whole + (span == width - 1)

    cdef Py_ssize_t step = (count - 1) // SAMPLED + 1, usual = (count - 1) // step + 1
    cdef _Rows taken = _Rows(usual + whole * width, usual)
    for i in range(usual):
        taken.rows[i] = i * step
    for i in range(whole):
        for j in range(width):
            taken.rows[usual + i * width + j] = rows[i] + low + j
    taken.look_up(kmers, sequence, levels, k)
    taken.fill(samples, offset, scale, starts, ends)
    for i in range(whole):
        size += taken.samples_in(usual + i * width, width)

    cdef bytearray storage = bytearray(2 * size)
    cdef int16_t* copy = <int16_t*><char*>storage
    size = 0
    for i in range(whole):
        if taken.samples_in(usual + i * width, width) < 2 * width:
            continue
        for j in range(width):
            row = usual + i * width + j
            out[kept, j] = taken.expected[row]
            out[kept, width + j] = (taken.means[row] - taken.expected[row]) / taken.noise
            out[kept, 2 * width + far + j] = taken.log_sds[row] / taken.sd_spread
            dwells[kept, j] = span = taken.ends[row] - taken.starts[row]
            size += copy_samples(&samples[taken.starts[row]], span, backwards, copy + size)
        for j in range(far):
            row = min(max(rows[i] - reach + j, 0), count - 1)
            out[kept, 2 * width + j] = (
                log_dwell(starts[row], ends[row]) - taken.mean_log_dwell
            ) / taken.dwell_spread
        out[kept, 3 * width + far] = taken.noise
        out[kept, 3 * width + far + 1] = exp(taken.mean_log_dwell)
        rows[kept], kept = rows[i], kept + 1
    for t in range(size):
        copy[t] = max(min(<int32_t>((copy[t] + offset) * (scale * unit)), limit), -limit)
    return kept, storage[: 2 * size]
