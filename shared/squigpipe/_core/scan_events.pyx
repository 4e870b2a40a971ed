"""Collects one read's eventalign rows on one contig, and splits them into alignments."""
cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc, PyMem_Realloc
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .buffers cimport MAX_SPAN, Text, begin, new_bytes, copy
from .runs cimport Runs, add_dwell
from .scan_rows cimport RowScanner

from squigpipe._core import kernel_errors


cdef struct Event:
    int64_t position
    int64_t start, end  # the range of raw samples
    int64_t event_index  # the event_index column, or -1 if the table has none
    int64_t kmer  # the k-mer as a base-4 number, or -1 if unknown


cdef inline int sign(int64_t value) noexcept:
    return (value > 0) - (value < 0)


cdef inline int64_t sample_gap(const Event* a, const Event* b) noexcept:
    """Return the number of samples between two events, which is negative if they overlap."""
    return max(a.start, b.start) - min(a.end, b.end)


cdef inline int signal_step(const Event* a, const Event* b) noexcept:
    """Return 1 if event `b` is centred later in the signal than `a`, -1 if earlier, else 0."""
    return sign(b.start + b.end - a.start - a.end)


cdef inline int event_step(const Event* a, const Event* b) noexcept:
    """Return 1 if the event index rises from `a` to `b`, -1 if it falls, else 0."""
    return (b.event_index > a.event_index) - (b.event_index < a.event_index)


cdef inline bint are_adjacent(const Event* a, const Event* b, int slack, int direction) noexcept:
    """True if two events meet in the signal, give or take `slack` samples.

    The position must also stay the same from `a` to `b`, or move in `direction` (1 or -1).
    """
    return (b.position - a.position) * direction >= 0 and -slack <= sample_gap(a, b) <= slack


@cython.final
cdef class EventRows(RowScanner):
    cdef Event* events
    cdef Py_ssize_t size, capacity
    cdef int slack, nearby

    def __init__(self, tuple columns, int width, tuple key, *, int slack, int nearby):
        RowScanner.__init__(self, columns, width, key)
        if slack < 0 or nearby < 0:
            raise ValueError("a threshold is negative")
        self.slack = slack
        self.nearby = nearby

    def __dealloc__(self):
        PyMem_Free(self.events)

    def _rows(self):
        """Return the events as bytes, for pickling."""
        return copy(<Text>self.events, <Text>(self.events + self.size))

    def _restore_pickled_rows(self, bytes rows not None):
        """Restore the events from a pickle."""
        if self.events != NULL or len(rows) % sizeof(Event):
            raise ValueError("expected whole events, for a scanner that has none")
        self.events = <Event*>PyMem_Malloc(len(rows))
        if self.events == NULL:
            raise MemoryError()
        memcpy(self.events, begin(rows), len(rows))
        self.size = self.capacity = len(rows) // sizeof(Event)

    cdef int store_row(self, int64_t index, int64_t start, int64_t end, int64_t event) except -1:
        """Store one row as an event, merged into the last event if it continues that position."""
        cdef Event row = Event(index, start, end, event, self.kmer)
        cdef Event* last
        cdef void* grown
        cdef Py_ssize_t capacity
        if start < 0 and end < 0:
            return 0
        if start < 0 or end < start:
            raise kernel_errors.bad_row_sample_range(start, end)
        if self.size:
            last = self.events + self.size - 1
            if last.position == index and are_adjacent(last, &row, self.slack, 1):
                last.start, last.end = min(last.start, start), max(last.end, end)
                return 0
            if last.start == start and last.end == end and last.position != index:
                # uncalled4 writes a k-mer without signal by repeating the previous row's samples.
                return 0
        if self.size == self.capacity:
            if self.size > MAX_SPAN:
                raise kernel_errors.too_many_positions(self.size)
            capacity = self.size * 3 // 2 + 256
            grown = PyMem_Realloc(self.events, capacity * sizeof(Event))
            if grown == NULL:
                raise MemoryError()
            self.events = <Event*>grown
            self.capacity = capacity
        self.events[self.size] = row
        self.size += 1
        return 0

    cdef int position_direction(self, Py_ssize_t first) noexcept:
        """Return 1 if positions rise from event `first` to the next, or -1 if they fall.

        Positions fall within an alignment only if the table is in signal order. Any other drop in
        position starts a new alignment, and gives 1.
        """
        cdef const Event* a = self.events + first
        if first + 1 == self.size or a[1].position >= a.position:
            return 1
        if are_adjacent(a, a + 1, self.slack, -1) and signal_step(a, a + 1) > 0:
            return -1 if event_step(a, a + 1) >= 0 else 1
        return 1

    cdef Py_ssize_t find_end(
        self, Py_ssize_t first, int direction, int* signal_order, int* event_order
    ) except -1:
        """Return the index after the last event of the alignment that starts at event `first`.

        `direction` is 1 if positions rise down the table, or -1. `signal_order` and `event_order`
        are set in the same way for the samples and the event indices, or to 0 if those do not
        change.
        """
        cdef Py_ssize_t i
        cdef const Event* a
        cdef const Event* b
        cdef int slack = self.slack
        signal_order[0] = event_order[0] = 0
        for i in range(first + 1, self.size):
            a, b = self.events + i - 1, self.events + i
            if (b.position - a.position) * direction < 0:
                return i
            if sample_gap(a, b) < -slack:
                if 0 < (b.position - a.position) * direction <= self.nearby:
                    raise kernel_errors.row_overlap(
                        b.position, max(a.start, b.start), min(a.end, b.end)
                    )
                return i
            if signal_step(a, b) * signal_order[0] < 0 or event_step(a, b) * event_order[0] < 0:
                return i
            # After a jump in the signal, event `b` starts a new alignment if the signal then
            # continues in the opposite direction to the jump.
            has_jumped = not are_adjacent(a, b, slack, direction)
            if has_jumped and i + 1 < self.size and are_adjacent(b, b + 1, slack, direction):
                if signal_step(a, b) * signal_step(b, b + 1) < 0:
                    return i
                if event_step(a, b) * event_step(b, b + 1) < 0:
                    return i
            signal_order[0] = signal_order[0] or signal_step(a, b)
            event_order[0] = event_order[0] or event_step(a, b)
        return self.size

    cdef tuple build_alignment_fields(
        self, Py_ssize_t first, Py_ssize_t stop, int direction, int signal_order, int event_order
    ):
        """Return the fields of an `AlignedEventRun` of the events `first` up to `stop`.

        The events are visited in signal order, and those at the same position are merged.
        """
        cdef Runs runs = Runs.__new__(Runs)
        cdef int step = -1 if signal_order < 0 else 1
        cdef Py_ssize_t i = stop - 1 if step < 0 else first
        cdef int64_t position = self.events[i].position - step * direction
        cdef int64_t sample = 0
        cdef int64_t covered = 0
        cdef bint overlapped = False
        cdef Event merged
        cdef int64_t distance
        while first <= i < stop:
            merged = self.events[i]
            i += step
            while first <= i < stop and self.events[i].position == merged.position:
                merged.start = min(merged.start, self.events[i].start)
                merged.end = max(merged.end, self.events[i].end)
                i += step
            overlapped |= merged.start < sample
            merged.start, merged.end = max(merged.start, sample), max(merged.end, sample)
            distance = (merged.position - position) * step * direction
            if distance > 1 or merged.start > sample:
                runs.add_gap(distance - 1, merged.start - sample)
            add_dwell(runs, merged.end - merged.start)
            covered += merged.end - merged.start
            position = merged.position
            sample = merged.end
        cdef int64_t low = min(self.events[first].position, self.events[stop - 1].position)
        cdef int64_t high = max(self.events[first].position, self.events[stop - 1].position) + 1
        return (
            runs, low, high, direction, signal_order, event_order, covered, overlapped,
            (first, stop),
        )

    def stretches(self):
        cdef Py_ssize_t first = 0
        cdef Py_ssize_t stop
        cdef int direction, signal_order, event_order
        cdef list stretches = []
        while first < self.size:
            direction = self.position_direction(first)
            stop = self.find_end(first, direction, &signal_order, &event_order)
            stretches.append(
                self.build_alignment_fields(first, stop, direction, signal_order, event_order)
            )
            first = stop
        return stretches

    def kmers(self, Py_ssize_t first, Py_ssize_t stop):
        if not 0 <= first <= stop <= self.size:
            raise ValueError("no such events")
        cdef bytes pairs = new_bytes(16 * (stop - first))
        cdef int64_t* out = <int64_t*>begin(pairs)
        cdef Py_ssize_t i
        for i in range(stop - first):
            out[2 * i] = self.events[first + i].position
            out[2 * i + 1] = self.events[first + i].kmer
        return pairs
