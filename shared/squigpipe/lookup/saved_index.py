"""A read index in a file of its own, which later runs use in place of making one.

The file is the `ReadIndex`, which starts with the magic bytes, then its one segment's fences, a
footer of JSON, and the footer's length in eight bytes.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from squigpipe.base.errors import side_file_fault
from squigpipe.lookup.read_index import ReadIndex, Segment
from squigpipe.lookup.signal_file import SignalFile
from squigpipe.lookup.signal_paths import signal_paths

VERSION = 1
_CHUNK = 1 << 20
_AGAIN = "write it again with ss-index"


def _stamp(path: str) -> list[int]:
    """Whole seconds, since a copy that keeps times may not keep their fractions."""
    status = os.stat(path)
    return [status.st_size, int(status.st_mtime)]


def saved_bytes(
    index: ReadIndex, given: Sequence[str], files: Sequence[SignalFile], folder: str | None
) -> Iterator[bytes]:
    """The file's contents. Paths are relative to `folder`, so both can be moved together."""
    (segment,) = index.segments
    places = [os.path.realpath(path) for path in given]
    footer = {
        "version": VERSION,
        "given": [os.path.relpath(x, os.path.realpath(folder)) if folder else x for x in places],
        "files": [[os.path.basename(x.path), _stamp(x.path), x.facts] for x in files],
        "segment": [segment.start, segment.bits, index.size],
    }
    for start in range(0, index.size, _CHUNK):
        yield index.read(start, _CHUNK)
    text = json.dumps(footer).encode()
    yield segment.fences.astype("<i8").tobytes() + text + len(text).to_bytes(8, "little")


class SavedIndex(NamedTuple):
    """A saved index, and the signal files that its paths lead to now."""

    reads: ReadIndex
    paths: list[str]
    facts: list[dict[str, Any]] | None  # of each file; None if the files have changed


def load_index(stack: ExitStack, path: str) -> SavedIndex:
    index = ReadIndex(stack.enter_context(open(path, "rb")))  # noqa: SIM115
    end = os.path.getsize(path) - 8
    try:
        size = int.from_bytes(index.read(end, 8), "little")
        footer = json.loads(index.read(end - size, size) if size < end else b"")
        if footer["version"] != VERSION:
            raise side_file_fault(path, "this index is of a later squigpipe", cure=_AGAIN)
        start, bits, fences_at = footer["segment"]
        fences = np.frombuffer(index.read(fences_at, end - size - fences_at), "<i8", 2**bits + 1)
        folder = os.path.dirname(os.path.realpath(path))
        given = [os.path.normpath(os.path.join(folder, place)) for place in footer["given"]]
        stamps, facts = [x[1] for x in footer["files"]], [x[2] for x in footer["files"]]
        names = [x[0] for x in footer["files"]]
    except (ValueError, LookupError, TypeError, OverflowError):
        raise side_file_fault(path, "this index is damaged or cut short", cure=_AGAIN) from None
    if lost := [place for place in given if not os.path.exists(place)]:
        raise side_file_fault(path, f"it is an index of {lost[0]}, which is gone", cure=_AGAIN)
    index.segments.append(Segment(start, bits, fences))
    paths = signal_paths(given)
    is_current = stamps == list(map(_stamp, paths)) and all(
        name == os.path.basename(now) or now in given
        for name, now in zip(names, paths, strict=True)
    )
    return SavedIndex(index, paths, facts if is_current else None)
