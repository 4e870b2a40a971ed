"""Recognising raw signal in a file, however it is compressed, encoded or named."""

import codecs
import os
from collections.abc import Iterable
from contextlib import closing, suppress
from itertools import chain

from squigpipe.base.errors import RecordError
from squigpipe.base.signatures import ARCHIVES, RAW_SIGNAL, TAR_MAGIC, TAR_MAGIC_OFFSET
from squigpipe.streams.compression import GZIP_MAGIC, decompress
from squigpipe.streams.raw import ByteStream, RawInput
from squigpipe.streams.text import wide_encoding

_HEAD_SIZE = 512
_MAX_GZIP_LAYERS = 4


def _head(chunks: Iterable[bytes], layers: int = _MAX_GZIP_LAYERS) -> bytes:
    """Return the first bytes inside any gzip layers, or as many as come before some damage."""
    rest = iter(chunks)
    head = b""
    with suppress(RecordError):
        while len(head) < _HEAD_SIZE and (chunk := next(rest, None)) is not None:
            head += chunk
    if layers and head.startswith(GZIP_MAGIC):
        return _head(decompress(ByteStream(chain([head], rest))), layers - 1)
    return head[:_HEAD_SIZE]


def content_head(path: str) -> bytes:
    """Return the start of a regular file's content; empty if it cannot be read."""
    with suppress(OSError), closing(RawInput.open(path)) as file:
        return _head(file.chunks())
    return b""


def signal_format(head: bytes) -> str | None:
    """Return the format of raw signal that starts so. An editor may have saved a SLOW5 file."""
    if encoding := wide_encoding(head):
        head = head.decode(encoding, "replace").encode()
    head = head.removeprefix(codecs.BOM_UTF8).lstrip()
    return next((name for name, magic in RAW_SIGNAL.items() if head.startswith(magic)), None)


def archive_format(head: bytes) -> str | None:
    """Return the kind of archive or compression that starts so, other than gzip."""
    if head.startswith(TAR_MAGIC, TAR_MAGIC_OFFSET):
        return "tar"
    return next((name for name, magic in ARCHIVES.items() if head.startswith(magic)), None)


def signal_format_by_name(path: str) -> str | None:
    """Return the format of raw signal that the file's extension names, also behind a link."""
    for name in path, os.path.realpath(path):
        stem = name.upper().removesuffix(".GZ").removesuffix(".BGZ")
        if (suffix := os.path.splitext(stem)[1][1:]) in RAW_SIGNAL:
            return suffix
    return None
