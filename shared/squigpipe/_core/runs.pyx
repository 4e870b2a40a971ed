"""Builds an alignment's ss operations in canonical form, for every reader and transform."""
cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.stdint cimport int64_t, uint32_t

from .buffers cimport MAX_COORDINATE, MAX_RUN, MAX_SPAN, Text, copy

from squigpipe._core import kernel_errors


@cython.final
cdef class Runs:
    """Builds operations from positions and gaps, given in signal order.

    A gap is held in `tail_positions` and `tail_samples` until a match follows. Adjacent gaps
    therefore merge, and the operations never start or end with a gap.
    """

    def __dealloc__(self):
        PyMem_Free(self.items)

    cdef int reserve(self, Py_ssize_t extra) except -1:
        """Make room for `extra` more operations."""
        cdef Py_ssize_t capacity
        cdef void* grown
        if self.size + extra <= self.capacity:
            return 0
        if self.matches + self.deleted > MAX_SPAN:
            raise kernel_errors.too_many_positions(self.matches + self.deleted)
        capacity = max(self.size + extra, self.capacity + self.capacity // 2, 256)
        grown = PyMem_Realloc(self.items, capacity * sizeof(uint32_t))
        if grown == NULL:
            raise MemoryError()
        self.items = <uint32_t*>grown
        self.capacity = capacity
        return 0

    cdef int close_gap(self) except -1:
        """Write the pending gap as a deletion and an insertion. The caller must add a match next.

        A gap before the first match is added to `lead_positions` and `lead_samples` instead.
        """
        cdef int64_t positions = self.tail_positions
        cdef int64_t samples = self.tail_samples
        self.tail_positions = self.tail_samples = 0
        if self.size == 0:
            self.lead_positions += positions
            self.lead_samples += samples
            return 0
        if self.matches + self.deleted + positions > MAX_SPAN:
            raise kernel_errors.too_many_positions(self.matches + self.deleted + positions)
        if samples > MAX_RUN:
            raise kernel_errors.operation_too_long(samples)
        self.reserve(2)
        if positions:
            self.items[self.size] = <uint32_t>DELETION << KIND_SHIFT | <uint32_t>positions
            self.size += 1
            self.deleted += positions
        if samples:
            self.items[self.size] = <uint32_t>INSERTION << KIND_SHIFT | <uint32_t>samples
            self.size += 1
            self.samples += samples
        return 0

    cpdef int add_gap(self, int64_t positions, int64_t samples) except -1:
        """Append positions that have no signal, and samples that belong to no position."""
        if positions < 0 or samples < 0:
            raise ValueError("a gap cannot be negative")
        if positions > MAX_COORDINATE - self.tail_positions:
            raise kernel_errors.too_many_positions(positions)
        if samples > MAX_COORDINATE - self.tail_samples:
            raise kernel_errors.operation_too_long(samples)
        self.tail_positions += positions
        self.tail_samples += samples
        return 0

    cpdef int add_position(self, int64_t dwell) except -1:
        """Append a position of `dwell` samples. A dwell of 0 makes a position without signal."""
        if dwell == 0:
            return self.add_gap(1, 0)
        if dwell < 0:
            raise ValueError("a dwell cannot be negative")
        if dwell > MAX_RUN:
            raise kernel_errors.operation_too_long(dwell)
        self.close_gap()
        self.reserve(1)
        self.items[self.size] = <uint32_t>dwell
        self.size += 1
        self.matches += 1
        self.samples += dwell
        return 0

    @property
    def positions(self):
        return self.matches + self.deleted

    cpdef bytes operations(self):
        if self.matches + self.deleted > MAX_SPAN:
            raise kernel_errors.too_many_positions(self.matches + self.deleted)
        if self.size == 0:
            return b""
        return copy(<Text>self.items, <Text>(self.items + self.size))

    def __reduce__(self):
        lead = self.lead_positions, self.lead_samples
        tail = self.tail_positions, self.tail_samples
        return _unpickled, (lead, copy(<Text>self.items, <Text>(self.items + self.size)), tail)


def _unpickled(tuple lead not None, bytes operations, tuple tail not None):
    """Rebuild a pickled Runs.

    `lead` and `tail` are the gaps before and after the operations, each as (positions, samples).
    """
    cdef Runs runs = Runs.__new__(Runs)
    cdef Py_ssize_t count, i
    cdef const uint32_t* items = as_uint32s(operations, &count)
    runs.lead_positions, runs.lead_samples = lead
    runs.reserve(count)
    for i in range(count):
        if items[i] >> KIND_SHIFT == MATCH:
            add_dwell(runs, items[i])
        elif items[i] >> KIND_SHIFT == DELETION:
            runs.add_gap(items[i] & MAX_RUN, 0)
        else:
            runs.add_gap(0, items[i] & MAX_RUN)
    runs.add_gap(tail[0], tail[1])
    return runs
