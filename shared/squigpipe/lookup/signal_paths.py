"""Finding the signal files under the paths that the user gave, and choosing a reader for each."""

import os
from collections.abc import Iterable
from contextlib import ExitStack

from squigpipe.base.errors import RecordError, auxiliary_file_error
from squigpipe.formats import detect, registry
from squigpipe.formats.registry import Format
from squigpipe.lookup.pod5_file import Pod5File
from squigpipe.lookup.read_index import ReadIndex
from squigpipe.lookup.signal_file import SignalFile
from squigpipe.lookup.slow5_file import Slow5File
from squigpipe.streams.paths import distinct_files, find_files_recursively
from squigpipe.streams.raw_signal import archive_format, first_decompressed_bytes, signal_format
from squigpipe.streams.scratch import temporary_folder

SIGNAL_FILE_SUFFIXES = (".pod5", ".blow5", ".slow5")
SIGNAL_FORMATS = (registry.POD5, registry.SLOW5, registry.BLOW5)


def signal_paths(paths: Iterable[str]) -> list[str]:
    """Return the given files, and the signal files at any depth in given folders, each once."""
    files = []
    for path in paths:
        if not os.path.isdir(path):
            os.stat(path)  # raises if the file does not exist
            files.append(path)
            continue
        inside = find_files_recursively(
            path, lambda name: name.lower().endswith(SIGNAL_FILE_SUFFIXES)
        )
        if not inside:
            has_fast5 = find_files_recursively(path, lambda name: name.lower().endswith(".fast5"))
            problem = "this folder has no .pod5, .blow5 or .slow5 file"
            raise auxiliary_file_error(path, problem, hint=registry.FAST5_HINT if has_fast5 else "")
        files += inside
    return distinct_files(files)


def _first_bytes(path: str) -> bytes:
    if not os.path.isfile(path):
        raise auxiliary_file_error(path, "signal is read out of order, so it cannot be a pipe")
    with open(path, "rb") as file:
        return file.read(64)


def detect_file_format(path: str) -> Format | None:
    return detect.format_by_magic(_first_bytes(path))


def not_a_signal_file_error(path: str, file_format: Format | None) -> RecordError:
    """Return the error for a file that is not POD5, SLOW5 or BLOW5, with a hint that fits it."""
    hint = "give the raw signal here, and not basecalls or alignments"
    if file_format is registry.FAST5:
        hint = registry.FAST5_HINT
    elif signal_format(head := first_decompressed_bytes(path)) or archive_format(head):
        hint = "signal is read out of order, so unpack it first; SLOW5 must be ASCII text"
    elif path.lower().endswith(SIGNAL_FILE_SUFFIXES):
        hint = "is it damaged? Copy the file again"
    return auxiliary_file_error(path, "expected POD5, SLOW5 or BLOW5", hint=hint)


class SignalFileFactory:
    """Makes a POD5 or SLOW5 reader for each file, according to the file's first bytes."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._link_count = 0
        self._link_folder: str | None = None

    def reader_for(self, path: str, index: ReadIndex) -> SignalFile:
        head = _first_bytes(path)
        file_format = detect.format_by_magic(head)
        if file_format is registry.POD5:
            return Pod5File(path, index)
        if file_format is registry.SLOW5 or file_format is registry.BLOW5:
            self._link_folder = self._link_folder or self._stack.enter_context(temporary_folder())
            self._link_count += 1
            link = os.path.join(self._link_folder, f"{self._link_count}.{file_format.name.lower()}")
            has_windows_newlines = file_format is registry.SLOW5 and b"\r" in head
            return Slow5File(path, index, link, has_windows_newlines)
        raise not_a_signal_file_error(path, file_format)
