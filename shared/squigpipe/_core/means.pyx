# cython: boundscheck=False, wraparound=False
"""The mean and standard deviation of the raw samples in each row (one position's interval).

A row with a negative start has no signal, and gives NaN.
"""
from libc.math cimport NAN, fabs, sqrt
from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t, uint64_t

from .buffers cimport MAX_RUN, likely

cdef enum:
    LANES = 16  # samples summed at once; most positions fit in this many, so branches predict well
    SMALL_SAMPLE = 8192  # for samples within this of zero, a sum of LANES squares fits in 32 bits
    SHORT_ROW = 1024  # rows of more samples than this do not take the vectorised path

cdef extern from *:
    """
    /* Sums 16 masked samples and their squares, on any processor. It is written in C for the
     * pragma: the compiler would otherwise unroll the loop fully, and not vectorise it. */
    static inline void sq_step_sums(const int16_t* samples, const int16_t* keep, int32_t* sums) {
        int32_t total = 0, squares = 0;
        #pragma GCC unroll 2
        for (int lane = 0; lane < 16; lane++) {
            int16_t value = samples[lane] & keep[lane];
            total += samples[lane] * keep[lane];
            squares += value * value;
        }
        sums[0] = -total;
        sums[1] = squares;
    }
    """
    void step_sums "sq_step_sums"(const int16_t* samples, const int16_t* keep, int32_t* sums)

# A sliding mask: the LANES values from KEEP[LANES - n] keep the first n samples.
cdef int16_t[2 * LANES] KEEP = [-1] * 16 + [0] * 16


cdef Signal make_signal(
    const int16_t* samples, int64_t length, int64_t first, int64_t last, double offset, double scale
) noexcept:
    """Return a `Signal` for measuring rows that lie between the samples `first` and `last`."""
    cdef uint16_t all_bits = 0
    cdef int64_t i
    for i in range(first, last):
        all_bits |= <uint16_t>(samples[i] + SMALL_SAMPLE)
    return Signal(samples, length - LANES if all_bits < 2 * SMALL_SAMPLE else -1, offset, scale)


cdef void measure_rows(
    const Signal* signal, Py_ssize_t rows, const int64_t* starts, const int64_t* ends,
    double* means, double* sds,
) noexcept:
    """Fill `means` and `sds` with each row's mean and population standard deviation.

    The work is split into two short loops, which lets the processor overlap many rows.
    """
    cdef Py_ssize_t row
    cdef int64_t start, count, total, squares, value, i, origin
    cdef int32_t[2] sums
    cdef double scale_per_sample
    cdef double offset = signal.offset
    cdef double scale = signal.scale
    # The first loop stores each row's sum in `means`, and variance * length ** 2 in `sds`.
    for row in range(rows):
        if starts[row] < 0:
            means[row] = sds[row] = NAN
            continue
        start = starts[row]
        count = ends[row] - start
        total = squares = 0
        if likely(count <= SHORT_ROW and ends[row] <= signal.fast_path_end):
            i = 0
            while i < count:
                step_sums(signal.samples + start + i, &KEEP[LANES - min(count - i, LANES)], sums)
                total += sums[0]
                squares += sums[1]
                i += LANES
            means[row] = total
            sds[row] = count * squares - total * total
        else:
            # Subtracting the first sample keeps the sums small, so the variance stays precise.
            origin = signal.samples[start]
            for i in range(start, start + count):
                value = signal.samples[i] - origin
                total += value
                squares += value * value
            means[row] = total + origin * count
            sds[row] = fabs(<double>count * squares - <double>total * total)
    for row in range(rows):
        scale_per_sample = scale / <int32_t>(<uint64_t>ends[row] - <uint64_t>starts[row])
        means[row] = means[row] * scale_per_sample + offset * scale
        sds[row] = sqrt(sds[row]) * fabs(scale_per_sample)


cdef int check_rows(
    Py_ssize_t samples, const int64_t[::1] starts, const int64_t[::1] ends,
    const double[::1] centres, const double[::1] spreads,
) except -1:
    """Raise if the arrays differ in length, or a row's samples lie outside the signal."""
    cdef Py_ssize_t row
    if not starts.shape[0] == ends.shape[0] == centres.shape[0] == spreads.shape[0]:
        raise ValueError("the arrays differ in length")
    for row in range(starts.shape[0]):
        if starts[row] < 0:
            continue
        if not starts[row] < ends[row] <= samples or ends[row] - starts[row] > MAX_RUN:
            raise ValueError("a row lies outside the signal")
    return 0


def mean_and_sd(
    const int16_t[::1] samples not None, const int64_t[::1] starts not None,
    const int64_t[::1] ends not None, double offset, double scale,
    double[::1] means not None, double[::1] sds not None,
):
    cdef int64_t first = samples.shape[0]
    cdef int64_t last = 0
    cdef Py_ssize_t row
    check_rows(samples.shape[0], starts, ends, means, sds)
    for row in range(starts.shape[0]):
        if starts[row] >= 0:
            first, last = min(first, starts[row]), max(last, ends[row])
    cdef Signal signal = make_signal(&samples[0], samples.shape[0], first, last, offset, scale)
    measure_rows(&signal, starts.shape[0], &starts[0], &ends[0], &means[0], &sds[0])
