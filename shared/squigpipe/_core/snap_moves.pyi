def snap_moves(wanted: bytes, stride: int, length: int) -> tuple[bytes, int, int, int]:
    """0/1 moves for int64 boundaries, with their first and last sample and the largest shift."""
