LIMITS: tuple[int, int, int, int]

class Runs:
    # The gaps before the first match and after the last, which the operations leave out.
    lead_positions: int
    lead_samples: int
    tail_positions: int
    tail_samples: int
    # From the first match to the last.
    matches: int
    deleted: int
    positions: int
    samples: int
    def add_gap(self, positions: int, samples: int) -> int: ...
    def add_position(self, dwell: int) -> int: ...
    def operations(self) -> bytes: ...
