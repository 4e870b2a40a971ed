from libc.stdint cimport int64_t

from .buffers cimport Text


cdef enum:
    # The columns that matter: three that name an alignment, four numbers, and a k-mer.
    NAME = 0
    CONTIG = 1
    STRAND = 2
    INDEX = 3
    START = 4
    END = 5
    EVENT = 6
    KMER = 7
    ROLES = 8


cdef class RowScanner:
    cdef int[ROLES] columns
    cdef int width
    cdef int64_t kmer  # of the row being taken, in base 4; -1 if unknown
    cdef tuple key
    cdef Text[3] key_text
    cdef Py_ssize_t[3] key_length
    cdef public int64_t line
    cdef readonly int64_t error_line
    cdef readonly object record_error

    cdef Text scan_row(self, Text at, Text end) except? NULL
    cdef Text scan_usual_rows(self, Text at, Text end) noexcept
    cdef Text scan_rows(self, Text at, Text end) except NULL
    cdef int take(self, int64_t index, int64_t start, int64_t end, int64_t event) except -1
    cpdef fail(self, object error)
