def split_lines(data: bytes, start: int, stop: int) -> list[bytes]:
    """Return the lines of `data[start:stop]`, without newlines or leading byte-order marks."""
