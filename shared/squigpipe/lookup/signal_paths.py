"""From the paths that the user gave to signal files, and the reader for each."""

import os
from collections.abc import Iterable
from contextlib import ExitStack

from squigpipe.base.errors import RecordError, auxiliary_error
from squigpipe.formats import detect, registry
from squigpipe.formats.registry import Format
from squigpipe.lookup.pod5_file import Pod5File
from squigpipe.lookup.read_index import ReadIndex
from squigpipe.lookup.signal_file import SignalFile
from squigpipe.lookup.slow5_file import Slow5File
from squigpipe.streams.folders import distinct, files_in
from squigpipe.streams.raw_signal import archive_format, content_head, signal_format
from squigpipe.streams.scratch import temporary_folder

SUFFIXES = (".pod5", ".blow5", ".slow5")
SIGNAL_FORMATS = (registry.POD5, registry.SLOW5, registry.BLOW5)


def signal_paths(paths: Iterable[str]) -> list[str]:
    """The files given, and the signal files in the folders given, at any depth. Each comes once."""
    found = []
    for path in paths:
        if not os.path.isdir(path):
            os.stat(path)
            found.append(path)
            continue
        inside = files_in(path, lambda name: name.lower().endswith(SUFFIXES))
        if not inside:
            raise auxiliary_error(path, "this folder has no .pod5, .blow5 or .slow5 file")
        found += inside
    return distinct(found)


def _head(path: str) -> bytes:
    if not os.path.isfile(path):
        raise auxiliary_error(path, "signal is read out of order, so it cannot be a pipe")
    with open(path, "rb") as file:
        return file.read(64)


def format_of(path: str) -> Format | None:
    return detect.format_by_magic(_head(path))


def not_signal(path: str, found: Format | None) -> RecordError:
    """The error for a file that does not start like signal that we read."""
    hint = "give the raw signal here, and not basecalls or alignments"
    if found is registry.FAST5:
        hint = "convert FAST5 with pod5 convert"
    elif signal_format(head := content_head(path)) or archive_format(head):
        hint = "signal is read out of order, so unpack it first; SLOW5 must be ASCII text"
    elif path.lower().endswith(SUFFIXES):
        hint = "is it damaged? Copy the file again"
    return auxiliary_error(path, "expected POD5, SLOW5 or BLOW5", hint=hint)


class SignalOpener:
    """Makes the reader for a file, by its content."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._made = stack, 0
        self._links: str | None = None

    def file(self, path: str, index: ReadIndex) -> SignalFile:
        found = detect.format_by_magic(head := _head(path))
        if found is registry.POD5:
            return Pod5File(path, index)
        if found is registry.SLOW5 or found is registry.BLOW5:
            self._links = self._links or self._stack.enter_context(temporary_folder())
            self._made += 1
            link = os.path.join(self._links, f"{self._made}.{found.name.lower()}")
            return Slow5File(path, index, link, found is registry.SLOW5 and b"\r" in head)
        raise not_signal(path, found)
