cimport cython
from cpython.bytes cimport PyBytes_GET_SIZE
from libc.stdint cimport int64_t, uint32_t

from .buffers cimport MAX_RUN, begin, unlikely


# An operation is a 32-bit word. The top two bits hold its kind, and the other 30 its count:
# samples for a match or an insertion, positions for a deletion.
cdef enum:
    KIND_SHIFT = 30
    MATCH = 0
    DELETION = 1
    INSERTION = 2


@cython.final
cdef class Runs:
    cdef uint32_t* items
    cdef Py_ssize_t size, capacity
    cdef readonly int64_t lead_positions, lead_samples, tail_positions, tail_samples
    cdef readonly int64_t matches, deleted, samples

    cdef int reserve(self, Py_ssize_t extra) except -1
    cdef int close_gap(self) except -1
    cpdef int add_gap(self, int64_t positions, int64_t samples) except -1
    cpdef int add_position(self, int64_t dwell) except -1
    cpdef bytes operations(self)


cdef inline int add_dwell(Runs runs, int64_t dwell) except -1:
    """Append a position of `dwell` samples, as `Runs.add_position` does but with a fast path."""
    if unlikely(
        not 0 < dwell <= MAX_RUN
        or runs.tail_positions | runs.tail_samples
        or runs.size == runs.capacity
    ):
        return runs.add_position(dwell)
    runs.items[runs.size] = <uint32_t>dwell
    runs.size += 1
    runs.matches += 1
    runs.samples += dwell
    return 0


cdef inline const uint32_t* as_uint32s(bytes packed, Py_ssize_t* count) except NULL:
    """Return packed operations or a packed CIGAR as 32-bit words, and set their `count`.

    The cast is safe because the data of a bytes object is always aligned.
    """
    cdef const uint32_t* first = <const uint32_t*>begin(packed)
    if PyBytes_GET_SIZE(packed) % 4:
        raise ValueError("packed operations are 4 bytes each")
    count[0] = PyBytes_GET_SIZE(packed) // 4
    return first
