from libc.stdint cimport uint8_t


cdef Py_ssize_t max_ss_length(bytes operations) except -1
cdef uint8_t* put_ss(uint8_t* out, bytes operations) except NULL
