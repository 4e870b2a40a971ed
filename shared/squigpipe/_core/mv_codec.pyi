from squigpipe._core.runs import Runs

def parse_move_text(data: bytes, start: int, stop: int, subtype: int) -> tuple[int, bytes]:
    """The stride and int8 moves of `,5,1,0`."""

def parse_move_array(data: bytes, start: int, stop: int, subtype: int) -> tuple[int, bytes]:
    """The stride and int8 moves of a BAM array's elements."""

def format_move_text(moves: bytes) -> bytes: ...
def join_overflow(moves: bytes) -> bytes:
    """int8 elements to one int64 a block."""

def split_overflow(values: bytes) -> bytes:
    """One int64 a block to int8 elements."""

def walk_moves(moves: bytes, stride: int) -> tuple[Runs, int, int]:
    """Runs that lack the last base, the number of blocks, and that base's block (-1 if none)."""

def encode_moves(operations: bytes, lead_positions: int, stride: int) -> bytes: ...
def common_divisor(operations: bytes) -> int:
    """The greatest divisor of the distances between starts; 0 with only one start."""

def pack_moves(moves: bytes) -> tuple[bytes, bytes]:
    """Moves as bits where they are all 0 or 1, and the rest as they are."""

def unpack_moves(bits: bytes, rest: bytes) -> bytes: ...
