"""One read's eventalign rows on one contig, cut into alignments."""
cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc, PyMem_Realloc
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .buffers cimport MAX_SPAN, Text, begin, blank, copy
from .runs cimport Runs, add_dwell
from .scan_rows cimport RowScanner

from squigpipe._core import kernel_errors


cdef struct Event:
    int64_t position, start, end, number, kmer


cdef inline int sign(int64_t value) noexcept:
    return (value > 0) - (value < 0)


cdef inline int64_t sample_gap(const Event* a, const Event* b) noexcept:
    """Samples between two events; negative when they overlap."""
    return max(a.start, b.start) - min(a.end, b.end)


cdef inline int signal_step(const Event* a, const Event* b) noexcept:
    return sign(b.start + b.end - a.start - a.end)


cdef inline int number_step(const Event* a, const Event* b) noexcept:
    return (b.number > a.number) - (b.number < a.number)


cdef inline bint touches(const Event* a, const Event* b, int slack, int way) noexcept:
    return (b.position - a.position) * way >= 0 and -slack <= sample_gap(a, b) <= slack


@cython.final
cdef class EventRows(RowScanner):
    cdef Event* events
    cdef Py_ssize_t size, capacity
    cdef int slack, nearby

    def __init__(self, tuple columns, int width, tuple key, *, int slack, int nearby):
        RowScanner.__init__(self, columns, width, key)
        if slack < 0 or nearby < 0:
            raise ValueError("a threshold is negative")
        self.slack, self.nearby = slack, nearby

    def __dealloc__(self):
        PyMem_Free(self.events)

    def _rows(self):
        return copy(<Text>self.events, <Text>(self.events + self.size))

    def _set_rows(self, bytes rows not None):
        if self.events != NULL or len(rows) % sizeof(Event):
            raise ValueError("expected whole events, for a scanner that has none")
        self.events = <Event*>PyMem_Malloc(len(rows))
        if self.events == NULL:
            raise MemoryError()
        memcpy(self.events, begin(rows), len(rows))
        self.size = self.capacity = len(rows) // sizeof(Event)

    cdef int take(self, int64_t index, int64_t start, int64_t end, int64_t event) except -1:
        cdef Event row = Event(index, start, end, event, self.kmer)
        cdef Event* last
        cdef void* grown
        if start < 0 and end < 0:
            return 0
        if start < 0 or end < start:
            raise kernel_errors.row_interval(start, end)
        if self.size:
            last = self.events + self.size - 1
            if last.position == index and touches(last, &row, self.slack, 1):
                last.start, last.end = min(last.start, start), max(last.end, end)
                return 0
            if last.start == start and last.end == end and last.position != index:
                return 0  # how uncalled4 writes a k-mer without signal
        if self.size == self.capacity:
            if self.size > MAX_SPAN:
                raise kernel_errors.span_limit(self.size)
            grown = PyMem_Realloc(self.events, (self.size * 3 // 2 + 256) * sizeof(Event))
            if grown == NULL:
                raise MemoryError()
            self.events, self.capacity = <Event*>grown, self.size * 3 // 2 + 256
        self.events[self.size] = row
        self.size += 1
        return 0

    cdef int way_from(self, Py_ssize_t first) noexcept:
        """1 if positions rise down the table. They fall only where it is in signal order."""
        cdef const Event* a = self.events + first
        if first + 1 == self.size or a[1].position >= a.position:
            return 1
        if touches(a, a + 1, self.slack, -1) and signal_step(a, a + 1) > 0:
            return -1 if number_step(a, a + 1) >= 0 else 1
        return 1

    cdef Py_ssize_t find_end(self, Py_ssize_t first, int way, int* signal, int* numbers) except -1:
        """Where the alignment from `first` ends, and which way its two counters run."""
        cdef Py_ssize_t i
        cdef const Event* a
        cdef const Event* b
        cdef int slack = self.slack
        signal[0] = numbers[0] = 0
        for i in range(first + 1, self.size):
            a, b = self.events + i - 1, self.events + i
            if (b.position - a.position) * way < 0:
                return i
            if sample_gap(a, b) < -slack:
                if 0 < (b.position - a.position) * way <= self.nearby:
                    raise kernel_errors.row_overlap(b.position, max(a.start, b.start), min(a.end, b.end))
                return i
            if signal_step(a, b) * signal[0] < 0 or number_step(a, b) * numbers[0] < 0:
                return i
            # After a jump, the next step tells whether this row went on or began anew.
            has_jumped = not touches(a, b, slack, way)
            if has_jumped and i + 1 < self.size and touches(b, b + 1, slack, way):
                if signal_step(a, b) * signal_step(b, b + 1) < 0:
                    return i
                if number_step(a, b) * number_step(b, b + 1) < 0:
                    return i
            signal[0] = signal[0] or signal_step(a, b)
            numbers[0] = numbers[0] or number_step(a, b)
        return self.size

    cdef tuple build(self, Py_ssize_t first, Py_ssize_t stop, int way, int signal, int numbers):
        cdef Runs runs = Runs.__new__(Runs)
        cdef int step = -1 if signal < 0 else 1
        cdef Py_ssize_t i = stop - 1 if step < 0 else first
        cdef int64_t position = self.events[i].position - step * way, sample = 0, covered = 0
        cdef bint overlapped = False
        cdef Event merged
        while first <= i < stop:
            merged = self.events[i]
            i += step
            while first <= i < stop and self.events[i].position == merged.position:
                merged.start = min(merged.start, self.events[i].start)
                merged.end = max(merged.end, self.events[i].end)
                i += step
            overlapped |= merged.start < sample
            merged.start, merged.end = max(merged.start, sample), max(merged.end, sample)
            if (merged.position - position) * step * way > 1 or merged.start > sample:
                runs.add_gap((merged.position - position) * step * way - 1, merged.start - sample)
            add_dwell(runs, merged.end - merged.start)
            covered += merged.end - merged.start
            position, sample = merged.position, merged.end
        return (
            runs,
            min(self.events[first].position, self.events[stop - 1].position),
            max(self.events[first].position, self.events[stop - 1].position) + 1,
            way, signal, numbers, covered, overlapped, (first, stop),
        )

    def stretches(self):
        cdef Py_ssize_t first = 0, stop
        cdef int way, signal, numbers
        cdef list found = []
        while first < self.size:
            way = self.way_from(first)
            stop = self.find_end(first, way, &signal, &numbers)
            found.append(self.build(first, stop, way, signal, numbers))
            first = stop
        return found

    def kmers(self, Py_ssize_t first, Py_ssize_t stop):
        if not 0 <= first <= stop <= self.size:
            raise ValueError("no such events")
        cdef bytes pairs = blank(16 * (stop - first))
        cdef int64_t* out = <int64_t*>begin(pairs)
        cdef Py_ssize_t i
        for i in range(stop - first):
            out[2 * i] = self.events[first + i].position
            out[2 * i + 1] = self.events[first + i].kmer
        return pairs
