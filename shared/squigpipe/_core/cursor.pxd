cimport cython
from libc.stdint cimport int64_t, uint32_t

from .buffers cimport MAX_RUN, likely
from .runs cimport DELETION, KIND_SHIFT, MATCH


# How far a RowCursor has got through an alignment. There is one row for each position.
cdef struct RowCursorState:
    const uint32_t* at  # the next operation to read
    const uint32_t* end  # one past the last operation
    int64_t index  # the position of the current row
    int64_t step  # 1 if positions rise in signal order, -1 if they fall
    int64_t sample  # the first raw sample after the current row
    int64_t silent  # rows without signal still to be output before the next operation
    int64_t tail  # the number of rows without signal after the last operation
    bint skip_silent  # whether to leave out the rows without signal


cdef inline int64_t advance(RowCursorState* state) noexcept:
    """Move to the next row and return its dwell: 0 if it has no signal, -1 after the last row."""
    cdef uint32_t operation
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
            state.silent = state.tail
            state.tail = 0
            continue
        operation = state.at[0]
        state.at += 1
        if likely(operation >> KIND_SHIFT == MATCH):
            state.index += state.step
            state.sample += operation
            return operation
        if operation >> KIND_SHIFT == DELETION:
            state.silent = operation & MAX_RUN
        else:
            state.sample += operation & MAX_RUN


@cython.final
cdef class RowCursor:
    cdef bytes operations
    cdef RowCursorState state
