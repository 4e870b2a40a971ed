from libc.stdint cimport int64_t

from .buffers cimport Text


cdef enum:
    # The roles that a table's columns can have. The first three are the key that identifies an
    # alignment, and the next four are numbers.
    NAME = 0
    CONTIG = 1
    STRAND = 2
    INDEX = 3
    START = 4
    END = 5
    EVENT = 6
    KMER = 7
    ROLES = 8  # the number of roles


cdef class RowScanner:
    cdef int[ROLES] columns  # the column index for each role, or -1 if the table lacks it
    cdef int width  # the number of columns in a row
    cdef int64_t kmer  # the current row's k-mer as a base-4 number, or -1 if unknown
    cdef tuple key
    cdef Text[3] key_text
    cdef Py_ssize_t[3] key_length
    cdef public int64_t line
    cdef readonly int64_t error_line
    cdef readonly object record_error

    cdef Text scan_row(self, Text at, Text end) except? NULL
    cdef Text scan_fast_rows(self, Text at, Text end) noexcept
    cdef Text scan_rows(self, Text at, Text end) except NULL
    cdef int store_row(self, int64_t index, int64_t start, int64_t end, int64_t event) except -1
    cpdef fail(self, object error)
