from squigpipe._core.runs import Runs

def parse_move_text(data: bytes, start: int, stop: int, subtype: int) -> tuple[int, bytes]:
    """Parse the values of a SAM mv tag, such as `,5,1,0`, into its stride and int8 moves.

    `subtype` is the ASCII code of the array's element type, such as `c`.
    """

def parse_move_array(data: bytes, start: int, stop: int, subtype: int) -> tuple[int, bytes]:
    """Parse the array elements of a BAM mv tag into its stride and int8 moves."""

def format_move_text(moves: bytes) -> bytes:
    """Return int8 moves as the text of a SAM array, such as `,1,0,1`."""

def merge_overflow_moves(moves: bytes) -> bytes:
    """Convert int8 moves to one int64 per stride, adding up moves that span several elements."""

def int64_moves_to_int8(values: bytes) -> bytes:
    """Convert one int64 per stride to int8 moves, spreading a large move over several elements."""

def moves_to_runs(moves: bytes, stride: int) -> tuple[Runs, int, int]:
    """Convert a move table to ss operations, leaving out the last base, whose end the table lacks.

    Return the operations, the number of blocks of `stride` samples, and the block where the last
    base starts (-1 if there are no bases).
    """

def encode_moves(operations: bytes, lead_positions: int, stride: int) -> bytes:
    """Return the int8 moves for an alignment, and raise if a move table cannot express it.

    `lead_positions` bases without signal come before the operations.
    """

def dwell_common_divisor(operations: bytes) -> int:
    """Return the greatest common divisor of the lengths of all dwells and insertions.

    The last dwell is left out, because a move table does not store where the last base ends.
    An exact move table needs a stride that divides this number. It is 0 for a single dwell.
    """

def pack_moves(moves: bytes) -> tuple[bytes, bytes]:
    """Pack moves to one bit each, in groups of 64, and return the bits and the moves left over.

    If a group has a move other than 0 or 1, there are no bits and all the moves are left over.
    """

def unpack_moves(bits: bytes, rest: bytes) -> bytes:
    """Return the int8 moves that `pack_moves` split into `bits` and `rest`."""
