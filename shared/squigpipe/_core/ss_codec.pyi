from squigpipe._core.runs import Runs

# Bit flags for the ways in which a valid ss string can differ from the canonical form.
NO_FINAL_COMMA: int  # the last dwell has no comma after it
ZERO_COUNT: int  # an operation has a count of 0
LOOSE_GAPS: int  # a gap has more than one D or I, or has its I before its D

def parse_ss(data: bytes, start: int, stop: int) -> tuple[Runs, int, int, int]:
    """Parse the ss string in `data[start:stop]`.

    Return the operations, the flags for non-canonical forms, the number of dwells (including dwells
    of 0), and the count of a leading `I` operation (0 if there is none).
    """

def format_ss(operations: bytes) -> str:
    """Return packed operations as an ss string, such as `10,1D4I5,15,`."""
