"""Parses, formats and converts move tables (the mv tag).

Moves are held as int8, whatever the tag's element type. A move too large for int8 overflows into
the next element: an element of 127 or -128 is added to the one after it. For example, a move of
130 is stored as 127, 3.
"""
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.stdint cimport int8_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from .buffers cimport (
    EACH_BYTE, MAX_RECORD, MAX_RUN, Text, begin, new_bytes, checked_begin, copy, excerpt, find,
    binary_integer, gather_bits, likely, load64, lowest_bit, read_signed,
)
from .digits cimport MAX_NUMBER_BYTES, prepare_digits, put_number, new_bytearray
from .runs cimport DELETION, KIND_SHIFT, MATCH, Runs, add_dwell, as_uint32s

from squigpipe._core import kernel_errors

prepare_digits()

cdef enum:
    SHORT_DWELL = 256  # for dwells under this many samples, dwell / stride comes from a table


cdef inline bint move_continues(int64_t element) noexcept:
    """True if this int8 element says that its move continues in the next element."""
    return element == 127 or element == -128


cdef int append_move(bytearray moves, int64_t move) except -1:
    """Append one move, spread over several elements if int8 cannot hold it."""
    cdef int8_t extreme = 127 if move > 0 else -128
    cdef int64_t repeats = move // extreme
    cdef int64_t size = len(moves)
    if size + repeats >= MAX_RECORD:
        raise kernel_errors.record_limit()
    PyByteArray_Resize(moves, size + repeats + 1)
    cdef int8_t* out = <int8_t*>PyByteArray_AS_STRING(moves) + size
    memset(out, extreme, repeats)
    out[repeats] = <int8_t>(move - repeats * extreme)
    return 0


cdef inline int append_element(bytearray moves, int64_t element) except -1:
    """Append one element of an mv array, spread over several if it does not fit int8."""
    if -128 <= element <= 127:
        moves.append(<uint8_t>element)
        return 0
    return append_move(moves, element)


def parse_move_text(bytes data, Py_ssize_t start, Py_ssize_t stop, int subtype):
    cdef Text at = checked_begin(data, start, stop) + start
    cdef Text end = at + (stop - start)
    cdef Text after
    cdef int64_t stride = 0
    cdef int64_t element
    cdef uint64_t word
    cdef bytearray moves = new_bytearray((stop - start) // 2)
    cdef uint8_t* first = <uint8_t*>PyByteArray_AS_STRING(moves)
    cdef uint8_t* out = first
    cdef bytearray expanded = None  # takes over from `moves` once an element does not fit int8
    cdef bint is_stride = True
    while at < end:
        # Fast path: read four moves of 0 or 1 at once, such as ",0,1,1,0", if a comma follows.
        while not is_stride and expanded is None and end - at > 8:
            word = load64(at) ^ 0x302C302C302C302CULL
            if word & 0xFEFFFEFFFEFFFEFFULL or at[8] != c",":
                break
            word = (word >> 8 | word >> 16) & 0x0000FFFF0000FFFFULL
            word |= word >> 16
            memcpy(out, &word, 4)
            out += 4
            at += 8
        after = read_signed(at + 1, end, &element) if at[0] == c"," else NULL
        if after == NULL or (after < end and after[0] != c","):
            raise kernel_errors.mv_grammar(excerpt(at + 1, find(at + 1, end, c",")))
        if is_stride:
            stride = element
            is_stride = False
        elif expanded is not None:
            append_element(expanded, element)
        elif -128 <= element <= 127:
            out[0] = <uint8_t>element
            out += 1
        elif subtype == c"c":
            raise kernel_errors.mv_grammar(excerpt(at + 1, after))
        else:
            expanded = moves[:out - first]
            append_move(expanded, element)
        at = after
    return stride, copy(first, out) if expanded is None else bytes(expanded)


def parse_move_array(bytes data, Py_ssize_t start, Py_ssize_t stop, int subtype):
    cdef Text at = checked_begin(data, start, stop) + start
    cdef Text end = at + (stop - start)
    cdef int width = 1 if subtype in b"cC" else 2 if subtype in b"sS" else 4
    if end - at < width:
        return 0, b""
    cdef int64_t stride = binary_integer(at, subtype)
    at += width
    if subtype == c"c":
        return stride, copy(at, end)
    cdef bytearray moves = bytearray()
    while end - at >= width:
        append_element(moves, binary_integer(at, subtype))
        at += width
    return stride, bytes(moves)


def format_move_text(bytes moves):
    cdef const int8_t* elements = <const int8_t*>begin(moves)
    cdef Py_ssize_t i
    cdef Py_ssize_t count = len(moves)
    cdef Py_ssize_t long_elements = 0
    for i in range(count):
        long_elements += <uint8_t>elements[i] > 9
    cdef bytearray text = new_bytearray(2 * count + 3 * long_elements + MAX_NUMBER_BYTES)
    cdef uint8_t* first = <uint8_t*>PyByteArray_AS_STRING(text)
    cdef uint8_t* out = first
    for i in range(count):
        out[0] = c","
        if <uint8_t>elements[i] <= 9:
            out[1] = 48 + elements[i]
            out += 2
        else:
            out[1] = c"-"
            out = put_number(out + 1 + (elements[i] < 0), abs(<int>elements[i]))
    return copy(first, out)


def merge_overflow_moves(bytes moves):
    cdef const int8_t* elements = <const int8_t*>begin(moves)
    cdef Py_ssize_t i
    cdef Py_ssize_t count = len(moves)
    cdef Py_ssize_t size = 0
    cdef bytes values = new_bytes(8 * count)
    cdef int64_t* out = <int64_t*>begin(values)
    cdef int64_t move = 0
    if count and move_continues(elements[count - 1]):
        raise kernel_errors.mv_open_overflow(elements[count - 1])
    for i in range(count):
        move += elements[i]
        if not move_continues(elements[i]):
            out[size] = move
            size += 1
            move = 0
    return values[:8 * size]


def int64_moves_to_int8(bytes values):
    cdef const int64_t* items = <const int64_t*>begin(values)
    cdef bytearray moves = bytearray()
    cdef Py_ssize_t i
    for i in range(len(values) // 8):
        append_move(moves, items[i])
    return bytes(moves)


cdef inline bint gather_moves(Text at, uint64_t* mask) noexcept:
    """Pack 64 elements into the bits of `mask`. True if all were 0 or 1, so `mask` is valid."""
    cdef uint64_t word
    cdef uint64_t seen = 0
    cdef uint64_t bits = 0
    cdef int i
    for i in range(8):
        word = load64(at + 8 * i)
        seen |= word
        bits |= gather_bits(word) << 8 * i
    mask[0] = bits
    return not seen & ~EACH_BYTE


cdef int64_t add_moves_to_runs(
    Runs runs, Text at, Text end, int64_t stride, int64_t* last_block
) except -1:
    """Append the ss operations for all bases of a move table but the last to `runs`.

    Return the number of blocks of `stride` samples. `last_block` is set to the block where the last
    base starts, or to -1 if there are no bases.
    """
    cdef int64_t block = 0
    cdef int64_t last_start = -1
    cdef int64_t move, start, first_start, group_size
    cdef uint64_t mask
    cdef uint32_t* out
    cdef uint8_t[64] padded
    if not 0 < stride <= MAX_RUN or end - at > MAX_RECORD:
        raise ValueError("stride or move table out of range")
    if at < end and move_continues(<int8_t>end[-1]):
        raise kernel_errors.mv_open_overflow(<int8_t>end[-1])
    runs.reserve((end - at) // 2 + 64)
    while at < end:
        group_size = min(end - at, 64)
        if group_size < 64:
            memset(padded, 0, 64)
            memcpy(padded, at, group_size)
        # Fast path: take up to 64 moves of 0 or 1 as a bit mask, and visit only its set bits.
        if (
            last_start >= 0
            and (block + 64 - last_start) * stride <= MAX_RUN
            and gather_moves(at if group_size == 64 else padded, &mask)
        ):
            if runs.tail_positions | runs.tail_samples:
                runs.close_gap()
            if runs.capacity - runs.size < 64:
                runs.reserve(64)
            out = runs.items + runs.size
            first_start = last_start
            while mask:
                start = block + lowest_bit(mask)
                out[0] = <uint32_t>((start - last_start) * stride)
                out += 1
                last_start = start
                mask &= mask - 1
            runs.matches += out - (runs.items + runs.size)
            runs.size = out - runs.items
            runs.samples += (last_start - first_start) * stride
            at += group_size
            block += group_size
            continue
        # Otherwise take a single move, which may span several elements.
        move = 0
        while move_continues(<int8_t>at[0]):
            move += <int8_t>at[0]
            at += 1
        move += <int8_t>at[0]
        at += 1
        if move < 0:
            raise kernel_errors.mv_negative(block, move)
        if move > 0:
            if last_start >= 0:
                add_dwell(runs, (block - last_start) * stride)
            if move > 1 or last_start < 0:
                runs.add_gap(move - 1, block * stride if last_start < 0 else 0)
            last_start = block
        block += 1
    last_block[0] = last_start
    return block


def moves_to_runs(bytes moves, int64_t stride):
    cdef Text at = begin(moves)
    cdef Runs runs = Runs.__new__(Runs)
    cdef int64_t last_block
    cdef int64_t blocks = add_moves_to_runs(runs, at, at + len(moves), stride, &last_block)
    return runs, blocks, last_block


def encode_moves(bytes operations, int64_t lead_positions, int64_t stride):
    cdef Py_ssize_t count, i
    cdef const uint32_t* items = as_uint32s(operations, &count)
    cdef int64_t skipped_bases = lead_positions  # bases without signal; the next move adds them
    cdef int64_t samples = 0
    cdef int64_t positions = lead_positions + count
    cdef int64_t length, blocks
    cdef uint8_t[SHORT_DWELL] blocks_per_dwell  # 0 if the stride does not divide the dwell
    if not 0 < stride <= MAX_RUN or not 0 <= lead_positions <= MAX_RUN:
        raise ValueError("stride or lead out of range")
    for i in range(count):
        samples += items[i] if items[i] <= MAX_RUN else 0
        positions += items[i] & MAX_RUN if items[i] >> KIND_SHIFT == DELETION else 0
    cdef int64_t max_size = samples // stride + positions // 127 + 1
    if max_size > MAX_RECORD:
        raise kernel_errors.record_limit()
    cdef bytearray moves = new_bytearray(max_size)
    cdef uint8_t* first = <uint8_t*>PyByteArray_AS_STRING(moves)
    cdef uint8_t* out = first
    memset(first, 0, max_size)
    memset(blocks_per_dwell, 0, SHORT_DWELL)
    for blocks in range((SHORT_DWELL - 1) // stride + 1):
        blocks_per_dwell[blocks * stride] = <uint8_t>blocks
    for i in range(count):
        if likely(items[i] < SHORT_DWELL and blocks_per_dwell[items[i]] and not skipped_bases):
            out[0] = 1
            out += blocks_per_dwell[items[i]]
            continue
        length = items[i] & MAX_RUN
        if items[i] >> KIND_SHIFT == DELETION:
            skipped_bases += length
            continue
        if items[i] >> KIND_SHIFT != MATCH:
            raise kernel_errors.insertion_in_move_table(length)
        blocks = length // stride
        if blocks == 0 or (length % stride and i < count - 1):
            raise kernel_errors.dwell_off_stride(length, stride)
        memset(out, 127, (skipped_bases + 1) // 127)
        out += (skipped_bases + 1) // 127
        out[0] = (skipped_bases + 1) % 127
        out += blocks
        skipped_bases = 0
    return copy(first, out)


def dwell_common_divisor(bytes operations):
    cdef Py_ssize_t count, i
    cdef const uint32_t* items = as_uint32s(operations, &count)
    cdef uint32_t divisor = 0
    cdef uint32_t other
    cdef uint64_t inverse = 0
    for i in range(count - 1):
        other = items[i] & MAX_RUN
        # Skip a count that `divisor` already divides. Lemire's test shows this without dividing.
        if likely(other * inverse < inverse) or items[i] >> KIND_SHIFT == DELETION:
            continue
        while divisor:
            other, divisor = divisor, other % divisor
        divisor = other
        if divisor == 1:
            break
        inverse = 0xFFFFFFFFFFFFFFFFULL // divisor + 1 if divisor else 0
    return divisor


def pack_moves(bytes moves):
    cdef Text at = begin(moves)
    cdef Py_ssize_t i
    cdef Py_ssize_t groups = len(moves) // 64
    cdef bytes bits = new_bytes(8 * groups)
    cdef uint64_t* out = <uint64_t*>begin(bits)
    for i in range(groups):
        if not gather_moves(at + 64 * i, out + i):
            return b"", moves
    return bits, moves[64 * groups:]


def unpack_moves(bytes bits, bytes rest):
    cdef Text at = begin(bits)
    cdef Py_ssize_t i
    cdef Py_ssize_t count = len(bits)
    cdef bytes moves = new_bytes(8 * count + len(rest))
    cdef uint64_t* out = <uint64_t*>begin(moves)
    for i in range(count):
        # Spread the eight bits of one byte over eight bytes of 0 or 1.
        out[i] = (
            ((at[i] * EACH_BYTE & 0x8040201008040201ULL) + EACH_BYTE * 0x7F) >> 7 & EACH_BYTE
        )
    memcpy(out + count, <const char*>rest, len(rest))
    return moves
