from libc.stdint cimport uint8_t


cdef Py_ssize_t ss_room(bytes operations) except -1
cdef uint8_t* put_ss(uint8_t* out, bytes operations) except NULL
