"""Converting names between bytes and text without loss, and formatting values for messages."""


def to_bytes(text: str) -> bytes:
    """Encode text as UTF-8, restoring any invalid bytes that `to_text` kept."""
    return text.encode("utf-8", "surrogateescape")


def to_text(data: bytes) -> str:
    """Decode UTF-8, keeping invalid bytes so that `to_bytes` can restore them."""
    return data.decode("utf-8", "surrogateescape")


def printable(value: object) -> str:
    """Return a value as text, with tabs, newlines and other unprintable characters escaped."""
    text = to_text(value) if isinstance(value, bytes) else str(value)
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 read" or "2 reads"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
