from libc.stdint cimport int64_t


cdef class AlignmentFields:
    cdef readonly str read_id, strand, target
    cdef readonly int64_t signal_length, signal_start, signal_end
    cdef readonly int64_t target_length, target_start, target_end
    cdef readonly int64_t matches, mapq
    cdef readonly bint rna, in_read_space
    cdef readonly bytes operations
    cdef readonly tuple tags
    cdef readonly object record
    cdef public object _origin

    cdef int set_space(self, object space) except -1
    cdef int set_field(self, str name, object value) except -1
    cdef int copy_from(self, AlignmentFields old) except -1
    cdef tuple field_values(self)
