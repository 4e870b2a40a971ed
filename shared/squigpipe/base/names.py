"""Names are bytes in files and text in Python, and any bytes survive the round trip."""


def to_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def to_text(data: bytes) -> str:
    return data.decode("utf-8", "surrogateescape")


def printable(value: object) -> str:
    """Any value as text that stays on one line and in one column."""
    text = to_text(value) if isinstance(value, bytes) else str(value)
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def counted(count: int, noun: str) -> str:
    """Such as "1 read" or "2 reads"."""
    return f"{count} {noun}{'s' * (count != 1)}"
