# cython: boundscheck=False, wraparound=False
"""Mean and deviation of raw samples between boundaries. A row with a negative start gives NaN."""
from libc.math cimport NAN, fabs, sqrt
from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t, uint64_t

from .buffers cimport MAX_RUN, likely

cdef enum:
    LANES = 16  # samples a step; most rows need one step, and so no guess at their length
    NARROW = 8192  # samples within this of zero can have LANES squares summed in 32 bits
    SHORT_ROW = 1024

cdef extern from *:
    """
    /* In C for the pragma: unrolled, the loop would not be vectorised. It suits any processor. */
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

# From LANES - n on, this keeps n samples.
cdef int16_t[2 * LANES] KEEP = [-1] * 16 + [0] * 16


cdef Signal describe(
    const int16_t* samples, int64_t length, int64_t first, int64_t last, double offset, double scale
) noexcept:
    """For rows that lie between `first` and `last`."""
    cdef uint16_t seen = 0
    cdef int64_t i
    for i in range(first, last):
        seen |= <uint16_t>(samples[i] + NARROW)
    return Signal(samples, length - LANES if seen < 2 * NARROW else -1, offset, scale)


cdef void measure(
    const Signal* signal, Py_ssize_t rows, const int64_t* starts, const int64_t* ends,
    double* means, double* sds,
) noexcept:
    """Mean and population deviation. Short loops let the processor overlap many rows."""
    cdef Py_ssize_t row
    cdef int64_t start, count, total, squares, value, i, origin
    cdef int32_t[2] sums
    cdef double share, offset = signal.offset, scale = signal.scale
    # First each row's sum, and its variance times its length squared.
    for row in range(rows):
        if starts[row] < 0:
            means[row] = sds[row] = NAN
            continue
        start, count, total, squares = starts[row], ends[row] - starts[row], 0, 0
        if likely(count <= SHORT_ROW and ends[row] <= signal.narrow_end):
            i = 0
            while i < count:
                step_sums(signal.samples + start + i, &KEEP[LANES - min(count - i, LANES)], sums)
                total += sums[0]
                squares += sums[1]
                i += LANES
            means[row], sds[row] = total, count * squares - total * total
        else:
            # Sums about the first sample keep the variance's digits.
            origin = signal.samples[start]
            for i in range(start, start + count):
                value = signal.samples[i] - origin
                total += value
                squares += value * value
            means[row] = total + origin * count
            sds[row] = fabs(<double>count * squares - <double>total * total)
    for row in range(rows):
        share = scale / <int32_t>(<uint64_t>ends[row] - <uint64_t>starts[row])
        means[row] = means[row] * share + offset * scale
        sds[row] = sqrt(sds[row]) * fabs(share)


cdef int check_rows(
    Py_ssize_t samples, const int64_t[::1] starts, const int64_t[::1] ends,
    const double[::1] first, const double[::1] second,
) except -1:
    cdef Py_ssize_t row
    if not starts.shape[0] == ends.shape[0] == first.shape[0] == second.shape[0]:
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
    cdef int64_t first = samples.shape[0], last = 0
    cdef Py_ssize_t row
    check_rows(samples.shape[0], starts, ends, means, sds)
    for row in range(starts.shape[0]):
        if starts[row] >= 0:
            first, last = min(first, starts[row]), max(last, ends[row])
    cdef Signal signal = describe(&samples[0], samples.shape[0], first, last, offset, scale)
    measure(&signal, starts.shape[0], &starts[0], &ends[0], &means[0], &sds[0])
