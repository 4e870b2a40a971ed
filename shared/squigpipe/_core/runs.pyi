class Runs:
    """Builds an alignment's operations from positions and gaps, given in signal order.

    A match is a position with samples. Gaps before the first match (the lead) and after the
    last (the tail) are counted, but are not among the operations:

        lead          operations             tail
        2D 30I   |   10, 1D 4I 5, 15,   |    3D

    Here `matches` is 3, `deleted` 1, `positions` 4 and `samples` 34.
    """

    lead_positions: int  # positions without signal before the first match
    lead_samples: int  # samples without a position before the first match
    tail_positions: int  # positions without signal after the last match
    tail_samples: int  # samples without a position after the last match
    matches: int  # positions with signal
    deleted: int  # positions without signal, between the first match and the last
    positions: int  # positions from the first match to the last, with or without signal
    samples: int  # raw samples from the start of the first match to the end of the last
    def add_gap(self, positions: int, samples: int) -> int:
        """Append positions that have no signal, and samples that belong to no position."""

    def add_position(self, dwell: int) -> int:
        """Append a position of `dwell` samples. A dwell of 0 makes a position without signal."""

    def operations(self) -> bytes:
        """Return the operations packed as 32-bit words.

        The top two bits hold the kind (match, deletion or insertion), and the rest the count.
        """
