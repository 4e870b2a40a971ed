from libc.stdint cimport int16_t, int64_t


cdef struct Signal:
    const int16_t* samples
    int64_t narrow_end  # rows that end by here are narrow, and can be read a whole step past
    double offset, scale


cdef Signal describe(
    const int16_t* samples, int64_t length, int64_t first, int64_t last, double offset, double scale
) noexcept

cdef void measure(
    const Signal* signal, Py_ssize_t rows, const int64_t* starts, const int64_t* ends,
    double* means, double* sds,
) noexcept

cdef int check_rows(
    Py_ssize_t samples, const int64_t[::1] starts, const int64_t[::1] ends,
    const double[::1] first, const double[::1] second,
) except -1
