"""Finding reads among any number of signal files, with few of them open."""

import os
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from squigpipe.base import codes
from squigpipe.base.errors import Skipped, SquigpipeError, fault, side_file_fault
from squigpipe.formats import detect, registry
from squigpipe.lookup.pod5_file import Pod5File
from squigpipe.lookup.signal_file import SignalFile
from squigpipe.lookup.slow5_file import Slow5File
from squigpipe.streams.diskmap import DiskMap
from squigpipe.streams.scratch import temporary_folder
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.signal import Signal
from squigpipe.values.split_reads import is_unplaced

SUFFIXES = (".pod5", ".blow5", ".slow5")
_MAX_OPEN_FILES = 8


def signal_paths(paths: Iterable[str]) -> list[str]:
    """The files given, and the signal files in the folders given, at any depth."""

    def fail(error: OSError) -> None:
        raise error

    found = []
    for path in paths:
        if not os.path.isdir(path):
            os.stat(path)
            found.append(path)
            continue
        inside = [
            os.path.join(folder, name)
            for folder, _, names in os.walk(path, onerror=fail, followlinks=True)
            for name in names
            if name.lower().endswith(SUFFIXES) and not name.startswith("._")
        ]
        if not inside:
            raise side_file_fault(path, "this folder has no .pod5, .blow5 or .slow5 file")
        found += sorted(inside)
    return found


class SignalStore:
    """Raw signal by read id. Files are indexed one by one, until the read asked for is found."""

    def __init__(self, stack: ExitStack, paths: list[str]) -> None:
        self._stack, self._paths = stack, paths
        self._files: list[SignalFile] = []  # those indexed so far
        self._open: OrderedDict[SignalFile, None] = OrderedDict()  # the last used comes last
        self._index: DiskMap[tuple[int, Any]] = DiskMap()
        self._failure: Exception | None = None  # of the first file that could not be indexed
        self._links: str | None = None
        self._last: tuple[str, Signal] | None = None  # subreads share their parent's signal
        stack.callback(self._close)

    def _close(self) -> None:
        self._index.close()
        for file in self._open:
            file.close()

    def share(self) -> None:
        """Index every file now, for workers. A bad file is an error once a search reaches it."""
        with suppress(SquigpipeError, OSError):
            while self._index_next():
                pass
        self._index.share()

    def signal_of(self, alignment: SignalAlignment) -> Signal:
        """The whole signal that the alignment's samples count along."""
        if is_unplaced(alignment):
            raise Skipped(codes.UNPLACED_SUBREAD)
        signal = self.fetch(alignment.signal_id)
        if signal is None:
            raise Skipped(codes.SIGNAL_MISSING)
        if alignment.signal_end > len(signal.samples):
            raise fault(codes.PAST_SIGNAL, alignment.signal_end, len(signal.samples))
        return signal

    def fetch(self, read_id: str) -> Signal | None:
        """The read's signal from the first file that has it; None if none has."""
        if self._last and self._last[0] == read_id:
            return self._last[1]
        while not (found := self._index.get(read_id)):
            if not self._index_next():
                return None
        number, entry = found[0]
        with self._using(self._files[number]) as file:
            signal = file.fetch(read_id, entry)
            if not (signal.scale and signal.rate > 0):
                raise ValueError(f"read {read_id} has no calibration or sample rate")
        self._last = read_id, signal
        return signal

    def _index_next(self) -> bool:
        """Index one more file; False if there is none."""
        number = len(self._files)
        if self._failure:
            raise self._failure
        if number == len(self._paths):
            return False
        try:
            with self._using(self._new_file(self._paths[number])) as file:
                entries = list(file.entries())
        except (SquigpipeError, OSError) as error:
            self._failure = error
            raise
        self._files.append(file)
        for read_id, entry in entries:
            self._index.add(read_id, (number, entry))
        return True

    def _new_file(self, path: str) -> SignalFile:
        if not os.path.isfile(path):
            raise side_file_fault(path, "signal is read out of order, so it cannot be a pipe")
        with open(path, "rb") as file:
            head = file.read(64)
        found = detect.format_by_magic(head)
        if found is registry.POD5:
            return Pod5File(path)
        if found is registry.SLOW5 or found is registry.BLOW5:
            self._links = self._links or self._stack.enter_context(temporary_folder())
            link = os.path.join(self._links, f"{len(self._files)}.{found.name.lower()}")
            return Slow5File(path, link, found is registry.SLOW5 and b"\r" in head)
        cure = "convert FAST5 with pod5 convert" if found is registry.FAST5 else ""
        raise side_file_fault(path, "expected POD5, SLOW5 or BLOW5", cure=cure)

    @contextmanager
    def _using(self, file: SignalFile) -> Iterator[SignalFile]:
        """Close the file that has rested longest, and name this one in its library's errors."""
        self._open[file] = None
        self._open.move_to_end(file)
        if len(self._open) > _MAX_OPEN_FILES:
            self._open.popitem(last=False)[0].close()
        try:
            yield file
        except (SquigpipeError, MemoryError):
            raise
        except Exception as error:
            problem, cure = (
                f"cannot read the signal ({error})",
                "is it truncated, or its index stale?",
            )
            raise side_file_fault(file.path, problem, cure=cure) from None
