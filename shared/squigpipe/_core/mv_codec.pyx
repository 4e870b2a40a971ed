"""Move tables. Whatever the tag's subtype, they are held as int8 under the overflow rule."""
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from .buffers cimport (
    EACH_BYTE, MAX_RECORD, MAX_RUN, Text, begin, blank, copy, excerpt, find, gather_bits, load32,
    likely, load64, lowest_bit, read_signed, window,
)
from .digits cimport NUMBER_ROOM, prepare_digits, put_number, scratch
from .runs cimport DELETION, KIND_SHIFT, MATCH, Runs, add_dwell, words

from squigpipe._core import kernel_errors

prepare_digits()

cdef enum:
    SHORT_DWELL = 256


cdef inline bint continues(int64_t element) noexcept:
    return element == 127 or element == -128


cdef int append_move(bytearray moves, int64_t move) except -1:
    """Append one move, spread over several elements if int8 cannot hold it."""
    cdef int8_t full = 127 if move > 0 else -128
    cdef int64_t repeats = move // full, size = len(moves)
    if size + repeats >= MAX_RECORD:
        raise kernel_errors.record_limit()
    PyByteArray_Resize(moves, size + repeats + 1)
    cdef int8_t* out = <int8_t*>PyByteArray_AS_STRING(moves) + size
    memset(out, full, repeats)
    out[repeats] = <int8_t>(move - repeats * full)
    return 0


cdef inline int append_element(bytearray moves, int64_t element) except -1:
    if -128 <= element <= 127:
        moves.append(<uint8_t>element)
        return 0
    return append_move(moves, element)


def parse_move_text(bytes data, Py_ssize_t start, Py_ssize_t stop, int subtype):
    cdef Text at = window(data, start, stop) + start
    cdef Text end = at + (stop - start), after
    cdef int64_t stride = 0, element
    cdef uint64_t word
    cdef bytearray moves = scratch((stop - start) // 2)
    cdef uint8_t* first = <uint8_t*>PyByteArray_AS_STRING(moves)
    cdef uint8_t* out = first
    cdef bytearray wide = None
    cdef bint is_stride = True
    while at < end:
        # Four moves a step: ",0,1,1,0" with a comma after it.
        while not is_stride and wide is None and end - at > 8:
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
            stride, is_stride = element, False
        elif wide is not None:
            append_element(wide, element)
        elif -128 <= element <= 127:
            out[0] = <uint8_t>element
            out += 1
        elif subtype == c"c":
            raise kernel_errors.mv_grammar(excerpt(at + 1, after))
        else:
            wide = moves[:out - first]
            append_move(wide, element)
        at = after
    return stride, copy(first, out) if wide is None else bytes(wide)


cdef inline int64_t binary_element(Text at, int subtype) noexcept:
    if subtype == c"c":
        return <int8_t>at[0]
    if subtype == c"C":
        return at[0]
    if subtype == c"s":
        return <int16_t>(at[0] | at[1] << 8)
    if subtype == c"S":
        return <uint16_t>(at[0] | at[1] << 8)
    return <int64_t><int32_t>load32(at) if subtype == c"i" else <int64_t>load32(at)


def parse_move_array(bytes data, Py_ssize_t start, Py_ssize_t stop, int subtype):
    cdef Text at = window(data, start, stop) + start
    cdef Text end = at + (stop - start)
    cdef int width = 1 if subtype in b"cC" else 2 if subtype in b"sS" else 4
    if end - at < width:
        return 0, b""
    cdef int64_t stride = binary_element(at, subtype)
    at += width
    if subtype == c"c":
        return stride, copy(at, end)
    cdef bytearray moves = bytearray()
    while end - at >= width:
        append_element(moves, binary_element(at, subtype))
        at += width
    return stride, bytes(moves)


def format_move_text(bytes moves):
    cdef const int8_t* elements = <const int8_t*>begin(moves)
    cdef Py_ssize_t i, count = len(moves), long_ones = 0
    for i in range(count):
        long_ones += <uint8_t>elements[i] > 9
    cdef bytearray text = scratch(2 * count + 3 * long_ones + NUMBER_ROOM)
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


def join_overflow(bytes moves):
    cdef const int8_t* elements = <const int8_t*>begin(moves)
    cdef Py_ssize_t i, count = len(moves), size = 0
    cdef bytes values = blank(8 * count)
    cdef int64_t* out = <int64_t*>begin(values)
    cdef int64_t move = 0
    if count and continues(elements[count - 1]):
        raise kernel_errors.mv_open_overflow(elements[count - 1])
    for i in range(count):
        move += elements[i]
        if not continues(elements[i]):
            out[size] = move
            size += 1
            move = 0
    return values[:8 * size]


def split_overflow(bytes values):
    cdef const int64_t* items = <const int64_t*>begin(values)
    cdef bytearray moves = bytearray()
    cdef Py_ssize_t i
    for i in range(len(values) // 8):
        append_move(moves, items[i])
    return bytes(moves)


cdef inline bint gather_moves(Text at, uint64_t* mask) noexcept:
    """64 elements as 64 bits, if each is 0 or 1."""
    cdef uint64_t word, seen = 0, bits = 0
    cdef int i
    for i in range(8):
        word = load64(at + 8 * i)
        seen |= word
        bits |= gather_bits(word) << 8 * i
    mask[0] = bits
    return not seen & ~EACH_BYTE


cdef int64_t walk(Runs runs, Text at, Text end, int64_t stride, int64_t* last_block) except -1:
    """`walk_moves`, which returns the number of blocks."""
    cdef int64_t block = 0, last = -1, move, here, first, taken
    cdef uint64_t mask
    cdef uint32_t* out
    cdef uint8_t[64] padded
    if not 0 < stride <= MAX_RUN or end - at > MAX_RECORD:
        raise ValueError("stride or move table out of range")
    if at < end and continues(<int8_t>end[-1]):
        raise kernel_errors.mv_open_overflow(<int8_t>end[-1])
    runs.reserve((end - at) // 2 + 64)
    while at < end:
        taken = min(end - at, 64)
        if taken < 64:
            memset(padded, 0, 64)
            memcpy(padded, at, taken)
        if (
            last >= 0
            and (block + 64 - last) * stride <= MAX_RUN
            and gather_moves(at if taken == 64 else padded, &mask)
        ):
            if runs.tail_positions | runs.tail_samples:
                runs.close_gap()
            if runs.capacity - runs.size < 64:
                runs.reserve(64)
            out, first = runs.items + runs.size, last
            while mask:
                here = block + lowest_bit(mask)
                out[0] = <uint32_t>((here - last) * stride)
                out += 1
                last = here
                mask &= mask - 1
            runs.matches += out - (runs.items + runs.size)
            runs.size = out - runs.items
            runs.samples += (last - first) * stride
            at += taken
            block += taken
            continue
        move = 0
        while continues(<int8_t>at[0]):
            move += <int8_t>at[0]
            at += 1
        move += <int8_t>at[0]
        at += 1
        if move < 0:
            raise kernel_errors.mv_negative(block, move)
        if move > 0:
            if last >= 0:
                add_dwell(runs, (block - last) * stride)
            if move > 1 or last < 0:
                runs.add_gap(move - 1, block * stride if last < 0 else 0)
            last = block
        block += 1
    last_block[0] = last
    return block


def walk_moves(bytes moves, int64_t stride):
    cdef Text at = begin(moves)
    cdef Runs runs = Runs.__new__(Runs)
    cdef int64_t last, blocks = walk(runs, at, at + len(moves), stride, &last)
    return runs, blocks, last


def encode_moves(bytes operations, int64_t lead_positions, int64_t stride):
    cdef Py_ssize_t count, i
    cdef const uint32_t* items = words(operations, &count)
    cdef int64_t waiting = lead_positions, samples = 0, positions = lead_positions + count
    cdef int64_t length, blocks
    cdef uint8_t[SHORT_DWELL] blocks_in  # 0 for a dwell that is off the stride
    if not 0 < stride <= MAX_RUN or not 0 <= lead_positions <= MAX_RUN:
        raise ValueError("stride or lead out of range")
    for i in range(count):
        samples += items[i] if items[i] <= MAX_RUN else 0
        positions += items[i] & MAX_RUN if items[i] >> KIND_SHIFT == DELETION else 0
    cdef int64_t room = samples // stride + positions // 127 + 1
    if room > MAX_RECORD:
        raise kernel_errors.record_limit()
    cdef bytearray moves = scratch(room)
    cdef uint8_t* first = <uint8_t*>PyByteArray_AS_STRING(moves)
    cdef uint8_t* out = first
    memset(first, 0, room)
    memset(blocks_in, 0, SHORT_DWELL)
    for blocks in range((SHORT_DWELL - 1) // stride + 1):
        blocks_in[blocks * stride] = <uint8_t>blocks
    for i in range(count):
        if likely(items[i] < SHORT_DWELL and blocks_in[items[i]] and not waiting):
            out[0] = 1
            out += blocks_in[items[i]]
            continue
        length = items[i] & MAX_RUN
        if items[i] >> KIND_SHIFT == DELETION:
            waiting += length
            continue
        if items[i] >> KIND_SHIFT != MATCH:
            raise kernel_errors.moves_cannot_insert(length)
        blocks = length // stride
        if blocks == 0 or (length % stride and i < count - 1):
            raise kernel_errors.dwell_off_stride(length, stride)
        memset(out, 127, (waiting + 1) // 127)
        out += (waiting + 1) // 127
        out[0] = (waiting + 1) % 127
        out += blocks
        waiting = 0
    return copy(first, out)


def common_divisor(bytes operations):
    cdef Py_ssize_t count, i
    cdef const uint32_t* items = words(operations, &count)
    cdef uint32_t divisor = 0, other
    cdef uint64_t inverse = 0
    for i in range(count - 1):
        other = items[i] & MAX_RUN
        # Lemire's test of divisibility, which needs no division.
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
    cdef Py_ssize_t i, groups = len(moves) // 64
    cdef bytes bits = blank(8 * groups)
    cdef uint64_t* out = <uint64_t*>begin(bits)
    for i in range(groups):
        if not gather_moves(at + 64 * i, out + i):
            return b"", moves
    return bits, moves[64 * groups:]


def unpack_moves(bytes bits, bytes rest):
    cdef Text at = begin(bits)
    cdef Py_ssize_t i, count = len(bits)
    cdef bytes moves = blank(8 * count + len(rest))
    cdef uint64_t* out = <uint64_t*>begin(moves)
    for i in range(count):
        out[i] = (
            ((at[i] * EACH_BYTE & 0x8040201008040201ULL) + EACH_BYTE * 0x7F) >> 7 & EACH_BYTE
        )
    memcpy(out + count, <const char*>rest, len(rest))
    return moves
