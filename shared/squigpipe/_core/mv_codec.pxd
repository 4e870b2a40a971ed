from libc.stdint cimport int64_t

from .buffers cimport Text
from .runs cimport Runs


cdef int64_t add_moves_to_runs(
    Runs runs, Text at, Text end, int64_t stride, int64_t* last_block
) except -1
