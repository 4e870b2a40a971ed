cimport cython
from libc.stdint cimport int64_t, uint8_t


@cython.final
cdef class TagFilter:
    # The wanted type of each tag, indexed by the two bytes of its name; 0 if it is not wanted.
    cdef uint8_t[65536] types
    cdef dict names


@cython.final
@cython.no_gc
cdef class Record:
    cdef readonly bytes data, cigar
    cdef readonly bint binary, has_uracil
    cdef readonly str name, contig
    cdef readonly dict tags
    cdef public dict basecall_models
    cdef readonly int flag, mapq
    cdef readonly int64_t position, read_length, reference_length, leading_hard_clip
    cdef readonly Py_ssize_t seq_start, seq_length, qual_start, tags_start
