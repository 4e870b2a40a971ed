"""Writing and loading the index file of `ss-index`, which saves later runs from indexing again.

The file holds, in order: the bytes of a `ReadIndex`, which start with the magic bytes and have all
reads in one section sorted by hash; the start of each hash bucket in that section; a JSON footer;
and the footer's length in eight bytes.

The footer's `given` lists the indexed paths, relative to the index's folder. Its `origins`, which
older indexes lack, gives for each the absolute path and a landmark: a relative path that exists as
long as the index stays with its signal files. If the landmark is missing, the index was moved
without them, and the absolute path is used.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from squigpipe.base.errors import auxiliary_file_error
from squigpipe.lookup.read_index import ReadIndex, SortedSegment
from squigpipe.lookup.signal_file import SignalFile
from squigpipe.lookup.signal_paths import signal_paths

_INDEX_FORMAT_VERSION = 1
_COPY_BLOCK_BYTES = 1 << 20
_REINDEX_HINT = "write it again with ss-index"


def _size_and_mtime(path: str) -> list[int]:
    """Return a file's size and modification time, which show whether it has changed.

    The time is in whole seconds, since a copy that keeps times may drop their fractions.
    """
    status = os.stat(path)
    return [status.st_size, int(status.st_mtime)]


def _abspath_keeping_symlinks(path: str, folder: str) -> str:
    """Return the absolute path, resolving only the symbolic links on the way to `folder`.

    Other links are kept, because a link may move with the index or be pointed at another run.
    """
    absolute = PurePath(os.getcwd(), path)
    prefix = next(
        ancestor
        for ancestor in (absolute, *absolute.parents)
        if ancestor.name == ".." or PurePath(folder).is_relative_to(os.path.realpath(ancestor))
    )
    return str(os.path.realpath(prefix) / absolute.relative_to(prefix))


def _path_proving_not_moved(path: str, folder: str) -> str:
    """Return a path whose presence will show that the index is still with its signal files.

    This is normally the indexed path. A folder that contains the index would prove nothing, since
    "." and ".." exist wherever the index goes, so one of its signal files is returned instead.
    """
    return signal_paths([path])[0] if PurePath(folder).is_relative_to(path) else path


def _locate_indexed_paths(footer: dict[str, Any], folder: str) -> list[str]:
    """Return where the indexed files and folders are now, given that the index is in `folder`."""
    paths = [os.path.normpath(os.path.join(folder, path)) for path in footer["given"]]
    for number, (origin, landmark) in enumerate(footer.get("origins", ())):
        if not os.path.lexists(os.path.join(folder, landmark)) and os.path.exists(origin):
            paths[number] = origin
    return paths


def index_file_bytes(
    index: ReadIndex, given: Sequence[str], files: Sequence[SignalFile], folder: str | None
) -> Iterator[bytes]:
    """Yield the bytes of an index file that will be saved in `folder`.

    Paths are stored relative to `folder`, so that the index and the signal can move together.
    """
    (segment,) = index.segments
    index_folder = os.path.realpath(folder or os.sep)
    paths = [_abspath_keeping_symlinks(path, index_folder) for path in given]

    def path_for_footer(path: str) -> str:
        return os.path.relpath(path, index_folder) if folder else path

    footer = {
        "version": _INDEX_FORMAT_VERSION,
        "given": [path_for_footer(path) for path in paths],
        "origins": [
            [path, path_for_footer(_path_proving_not_moved(path, index_folder))] for path in paths
        ],
        "files": [
            [os.path.basename(file.path), _size_and_mtime(file.path), file.metadata]
            for file in files
        ],
        "segment": [segment.start, segment.bucket_bits, index.size],
    }
    for start in range(0, index.size, _COPY_BLOCK_BYTES):
        yield index.read(start, _COPY_BLOCK_BYTES)
    text = json.dumps(footer).encode()
    yield segment.bucket_starts.astype("<i8").tobytes() + text + len(text).to_bytes(8, "little")


class SavedIndex(NamedTuple):
    """An index loaded from a file, with the current paths of the signal files that it covers."""

    reads: ReadIndex
    paths: list[str]
    # The `SignalFile.metadata` of each file; None if the files have changed since indexing.
    metadata: list[dict[str, Any]] | None


def load_index(stack: ExitStack, path: str) -> SavedIndex:
    """Open an index file of `ss-index`. Raises if it is damaged or its signal files are gone."""
    index = ReadIndex(stack.enter_context(open(path, "rb")))  # noqa: SIM115
    footer_end = os.path.getsize(path) - 8
    try:
        footer_size = int.from_bytes(index.read(footer_end, 8), "little")
        footer_start = footer_end - footer_size
        footer = json.loads(index.read(footer_start, footer_size) if footer_start > 0 else b"")
        if footer["version"] != _INDEX_FORMAT_VERSION:
            raise auxiliary_file_error(
                path, "this index is of a later squigpipe", hint=_REINDEX_HINT
            )
        start, bucket_bits, buckets_offset = footer["segment"]
        bucket_bytes = index.read(buckets_offset, footer_start - buckets_offset)
        bucket_starts = np.frombuffer(bucket_bytes, "<i8", 2**bucket_bits + 1)
        given = _locate_indexed_paths(footer, os.path.dirname(os.path.realpath(path)))
        names = [file[0] for file in footer["files"]]
        sizes_and_mtimes = [file[1] for file in footer["files"]]
        metadata = [file[2] for file in footer["files"]]
    except (ValueError, LookupError, TypeError, OverflowError):
        raise auxiliary_file_error(
            path, "this index is damaged or cut short", hint=_REINDEX_HINT
        ) from None
    if lost := [indexed for indexed in given if not os.path.exists(indexed)]:
        raise auxiliary_file_error(
            path, f"it is an index of {lost[0]}, which is gone", hint=_REINDEX_HINT
        )
    index.segments.append(SortedSegment(start, bucket_bits, bucket_starts))
    paths = signal_paths(given)
    is_index_current = sizes_and_mtimes == list(map(_size_and_mtime, paths)) and all(
        name == os.path.basename(current_path) or current_path in given
        for name, current_path in zip(names, paths, strict=True)
    )
    return SavedIndex(index, paths, metadata if is_index_current else None)
