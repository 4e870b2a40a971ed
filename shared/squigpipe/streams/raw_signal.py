"""Recognising raw signal in a file, however it is compressed, encoded or named."""

import codecs
import os
from collections.abc import Iterable
from contextlib import closing, suppress
from itertools import chain

from squigpipe.base.errors import RecordError
from squigpipe.base.signatures import ARCHIVE_MAGIC, RAW_SIGNAL_MAGIC, TAR_MAGIC, TAR_MAGIC_OFFSET
from squigpipe.streams.compression import GZIP_MAGIC, decompress
from squigpipe.streams.raw import ByteStream, RawInput
from squigpipe.streams.text import detect_utf16_or_utf32

_FILE_HEAD_BYTES = 512  # the bytes examined at the start of a file, enough for a tar header
_MAX_GZIP_LAYERS = 4  # a file that was gzipped repeatedly is unpacked at most this many times


def _decompressed_head(chunks: Iterable[bytes], layers: int = _MAX_GZIP_LAYERS) -> bytes:
    """Return the first bytes inside any layers of gzip. Damaged gzip data gives fewer bytes."""
    rest = iter(chunks)
    head = b""
    with suppress(RecordError):
        while len(head) < _FILE_HEAD_BYTES and (chunk := next(rest, None)) is not None:
            head += chunk
    if layers and head.startswith(GZIP_MAGIC):
        return _decompressed_head(decompress(ByteStream(chain([head], rest))), layers - 1)
    return head[:_FILE_HEAD_BYTES]


def first_decompressed_bytes(path: str) -> bytes:
    """Return the first bytes of a regular file, with gzip undone; empty if it cannot be read."""
    with suppress(OSError), closing(RawInput.open(path)) as file:
        return _decompressed_head(file.chunks())
    return b""


def signal_format(head: bytes) -> str | None:
    """Return the raw signal format, such as "POD5", that starts with these bytes, or None.

    SLOW5 is text that an editor may have saved again, so a byte order mark, a wide encoding such as
    UTF-16, and leading white space are allowed.
    """
    if encoding := detect_utf16_or_utf32(head):
        head = head.decode(encoding, "replace").encode()
    head = head.removeprefix(codecs.BOM_UTF8).lstrip()
    return next((name for name, magic in RAW_SIGNAL_MAGIC.items() if head.startswith(magic)), None)


def archive_format(head: bytes) -> str | None:
    """Return the archive or compression format, other than gzip, that starts with these bytes."""
    if head.startswith(TAR_MAGIC, TAR_MAGIC_OFFSET):
        return "tar"
    return next((name for name, magic in ARCHIVE_MAGIC.items() if head.startswith(magic)), None)


def signal_format_by_extension(path: str) -> str | None:
    """Return the raw signal format named by the extension of the path or of its link's target."""
    for name in path, os.path.realpath(path):
        stem = name.upper().removesuffix(".GZ").removesuffix(".BGZ")
        if (suffix := os.path.splitext(stem)[1][1:]) in RAW_SIGNAL_MAGIC:
            return suffix
    return None
