"""A read index in a file of its own, which later runs use in place of making one.

The file is the `ReadIndex`, which starts with the magic bytes, then its one segment's fences, a
footer of JSON, and the footer's length in eight bytes.

The footer's `given` has each indexed path, from the index's folder. Its `origins`, which older
indexes lack, has for each the absolute path, and a landmark. If the landmark is not found from the
index's folder, the index has been moved alone, and the absolute path serves.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from squigpipe.base.errors import auxiliary_error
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


def _as_named(path: str, folder: str) -> str:
    """The absolute path with its links kept, except those that only lead towards `folder`.

    A link may move with the index, or be pointed at another run.
    """
    named = PurePath(os.getcwd(), path)
    start = next(
        x
        for x in (named, *named.parents)
        if x.name == ".." or PurePath(folder).is_relative_to(os.path.realpath(x))
    )
    return str(os.path.realpath(start) / named.relative_to(start))


def _landmark(place: str, folder: str) -> str:
    """The place itself, or a file in it if it holds the index: any index has folders above it."""
    return signal_paths([place])[0] if PurePath(folder).is_relative_to(place) else place


def _places_now(footer: dict[str, Any], folder: str) -> list[str]:
    """Where the indexed paths are, for an index that now lies in `folder`."""
    places = [os.path.normpath(os.path.join(folder, place)) for place in footer["given"]]
    for number, (origin, landmark) in enumerate(footer.get("origins", ())):
        if not os.path.lexists(os.path.join(folder, landmark)) and os.path.exists(origin):
            places[number] = origin
    return places


def saved_bytes(
    index: ReadIndex, given: Sequence[str], files: Sequence[SignalFile], folder: str | None
) -> Iterator[bytes]:
    """The file's contents. Paths are relative to `folder`, so both can be moved together."""
    (segment,) = index.segments
    home = os.path.realpath(folder or os.sep)
    places = [_as_named(path, home) for path in given]

    def from_home(place: str) -> str:
        return os.path.relpath(place, home) if folder else place

    footer = {
        "version": VERSION,
        "given": [from_home(x) for x in places],
        "origins": [[x, from_home(_landmark(x, home))] for x in places],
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
            raise auxiliary_error(path, "this index is of a later squigpipe", hint=_AGAIN)
        start, bits, fences_at = footer["segment"]
        fences = np.frombuffer(index.read(fences_at, end - size - fences_at), "<i8", 2**bits + 1)
        given = _places_now(footer, os.path.dirname(os.path.realpath(path)))
        stamps, facts = [x[1] for x in footer["files"]], [x[2] for x in footer["files"]]
        names = [x[0] for x in footer["files"]]
    except (ValueError, LookupError, TypeError, OverflowError):
        raise auxiliary_error(path, "this index is damaged or cut short", hint=_AGAIN) from None
    if lost := [place for place in given if not os.path.exists(place)]:
        raise auxiliary_error(path, f"it is an index of {lost[0]}, which is gone", hint=_AGAIN)
    index.segments.append(Segment(start, bits, fences))
    paths = signal_paths(given)
    is_current = stamps == list(map(_stamp, paths)) and all(
        name == os.path.basename(now) or now in given
        for name, now in zip(names, paths, strict=True)
    )
    return SavedIndex(index, paths, facts if is_current else None)
