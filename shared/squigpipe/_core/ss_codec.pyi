from squigpipe._core.runs import Runs

NO_FINAL_COMMA: int
ZERO_COUNT: int
LOOSE_GAPS: int

def parse_ss(data: bytes, start: int, stop: int) -> tuple[Runs, int, int, int]:
    """The runs, the dialect flags, the number of `,` operations, and a leading `I` count."""

def format_ss(operations: bytes) -> str: ...
