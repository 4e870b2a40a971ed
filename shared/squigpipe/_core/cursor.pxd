cimport cython
from libc.stdint cimport int64_t, uint32_t

from .buffers cimport MAX_RUN, likely
from .runs cimport DELETION, KIND_SHIFT, MATCH


cdef struct State:
    const uint32_t* at
    const uint32_t* end
    int64_t index, step, sample
    int64_t silent  # rows without signal that come next
    int64_t tail  # and after the last operation
    bint skip_silent


cdef inline int64_t advance(State* state) noexcept:
    """Step to the next row: its dwell, 0 without signal, or -1 at the end."""
    cdef uint32_t item
    while True:
        if state.silent:
            if not state.skip_silent:
                state.silent -= 1
                state.index += state.step
                return 0
            state.index += state.step * state.silent
            state.silent = 0
        if state.at == state.end:
            if not state.tail:
                return -1
            state.silent, state.tail = state.tail, 0
            continue
        item = state.at[0]
        state.at += 1
        if likely(item >> KIND_SHIFT == MATCH):
            state.index += state.step
            state.sample += item
            return item
        if item >> KIND_SHIFT == DELETION:
            state.silent = item & MAX_RUN
        else:
            state.sample += item & MAX_RUN


@cython.final
cdef class RowCursor:
    cdef bytes operations
    cdef State state
