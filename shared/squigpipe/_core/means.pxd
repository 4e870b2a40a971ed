from libc.stdint cimport int16_t, int64_t


cdef struct Signal:
    const int16_t* samples
    # Rows that end at or before this sample may take the vectorised path: their values are small
    # enough for 32-bit sums, and reading a whole vector past their end stays inside the signal.
    int64_t fast_path_end
    double offset, scale


cdef Signal make_signal(
    const int16_t* samples, int64_t length, int64_t first, int64_t last, double offset, double scale
) noexcept

cdef void measure_rows(
    const Signal* signal, Py_ssize_t rows, const int64_t* starts, const int64_t* ends,
    double* means, double* sds,
) noexcept

cdef int check_rows(
    Py_ssize_t samples, const int64_t[::1] starts, const int64_t[::1] ends,
    const double[::1] centres, const double[::1] spreads,
) except -1
