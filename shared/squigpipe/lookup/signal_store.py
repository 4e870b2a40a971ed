"""Finding reads among any number of signal files, with few of them open."""

import os
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from squigpipe.base.errors import Location, Skipped, SquigpipeError, fault, side_file_fault
from squigpipe.base.report import Report
from squigpipe.formats import detect
from squigpipe.formats.detect import Format
from squigpipe.lookup.pod5_file import Pod5File
from squigpipe.lookup.slow5_file import Slow5File
from squigpipe.streams.diskmap import DiskMap
from squigpipe.streams.scratch import temporary_folder
from squigpipe.values.alignment import SignalAlignment, is_unplaced
from squigpipe.values.signal import Signal

SUFFIXES = (".pod5", ".blow5", ".slow5")
MAX_OPEN_FILES = 8
_BATCH_SAMPLES = 1 << 22
_BATCH_READS = 1000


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
    """Files are indexed one by one, and only until the reads asked for are found."""

    def __init__(self, stack: ExitStack, paths: list[str], threads: int) -> None:
        self._stack, self._paths, self._threads = stack, paths, threads
        self._files: list[Pod5File | Slow5File] = []
        self._open: OrderedDict[int, None] = OrderedDict()
        self._index: DiskMap[int] = DiskMap()
        self._links: str | None = None
        stack.callback(self._close)

    def _close(self) -> None:
        self._index.close()
        for number in self._open:
            self._files[number].close()

    def _new_file(self, path: str) -> Pod5File | Slow5File:
        if not os.path.isfile(path):
            raise side_file_fault(path, "signal is read out of order, so it cannot be a pipe")
        with open(path, "rb") as file:
            head = file.read(64)
        kind = Format.SLOW5 if head.startswith(b"#slow5_version") else detect.binary_format(head)
        if kind is Format.POD5:
            return Pod5File(path, self._threads)
        if kind is Format.SLOW5 or kind is Format.BLOW5:
            self._links = self._links or self._stack.enter_context(temporary_folder())
            link = os.path.join(self._links, f"{len(self._files)}.{kind.name.lower()}")
            return Slow5File(path, link, self._threads, kind is Format.SLOW5 and b"\r" in head)
        advice = "; convert FAST5 with pod5 convert" if kind is Format.FAST5 else ""
        raise side_file_fault(path, f"expected POD5, SLOW5 or BLOW5{advice}")

    def _file(self, number: int) -> Pod5File | Slow5File:
        self._open[number] = None
        self._open.move_to_end(number)
        if len(self._open) > MAX_OPEN_FILES:
            self._files[self._open.popitem(last=False)[0]].close()
        return self._files[number]

    @contextmanager
    def _reading(self, number: int) -> Iterator[None]:
        try:
            yield
        except (SquigpipeError, MemoryError):
            raise
        except Exception as error:  # each library has errors of its own
            raise self._damaged(number, str(error)) from None

    def _damaged(self, number: int, reason: str) -> Exception:
        problem = f"cannot read the signal ({reason}); is it truncated, or its index stale?"
        return side_file_fault(self._paths[number], problem)

    def _locate(self, read_id: str) -> int | None:
        while not (found := self._index.get(read_id)) and len(self._files) < len(self._paths):
            number = len(self._files)
            self._files.append(self._new_file(self._paths[number]))
            with self._reading(number):
                names = list(self._file(number).read_ids())
            for name in names:
                self._index.add(name, number)
        return found[0] if found else None

    def request(self, read_ids: Iterable[str]) -> Callable[[], dict[str, Signal]]:
        """Start on those of the reads that exist; calling the result waits for them."""
        by_file: dict[int, list[str]] = {}
        for read_id in dict.fromkeys(read_ids):
            if (number := self._locate(read_id)) is not None:
                by_file.setdefault(number, []).append(read_id)
        found: dict[str, Signal] = {}
        pending: dict[int, Callable[[], dict[str, Signal]]] = {}

        def result() -> dict[str, Signal]:
            while pending:
                number, wait = pending.popitem()
                with self._reading(number):
                    found.update(wait())
                self._check(number, by_file[number], found)
            return found

        for number, names in by_file.items():
            result()  # an unfinished request keeps its file open
            with self._reading(number):
                pending[number] = self._file(number).request(names)
        return result

    def fetch(self, read_ids: Iterable[str]) -> dict[str, Signal]:
        return self.request(read_ids)()

    def _check(self, number: int, names: list[str], found: dict[str, Signal]) -> None:
        for name in names:
            if name not in found:
                raise self._damaged(number, f"read {name} does not decode")
            if not (found[name].scale and found[name].rate > 0):
                raise self._damaged(number, f"read {name} has no calibration or sample rate")


def signal_of(alignment: SignalAlignment, fetched: dict[str, Signal]) -> Signal:
    if is_unplaced(alignment):
        raise Skipped("unplaced-subread")
    signal = fetched.get(alignment.signal_id)
    if signal is None:
        raise Skipped("signal-missing")
    if alignment.signal_end > len(signal.samples):
        raise fault("past-signal", alignment.signal_end, len(signal.samples))
    return signal


class SignalBatches:
    """Holds alignments until there are enough to fetch together, then hands them on in order."""

    def __init__(
        self, store: SignalStore, report: Report, use: Callable[[SignalAlignment, Signal], object]
    ) -> None:
        self._store, self._report, self._use = store, report, use
        self._waiting: list[tuple[SignalAlignment, Location]] = []
        self._samples = 0
        # The batch that is being decoded while the one before it is used.
        self._ahead: tuple[list[tuple[SignalAlignment, Location]], Callable[[], dict[str, Signal]]]
        self._ahead = [], dict

    def add(self, alignment: SignalAlignment) -> None:
        self._waiting.append((alignment, self._report.location()))
        self._samples += alignment.signal_length
        if self._samples >= _BATCH_SAMPLES or len(self._waiting) >= _BATCH_READS:
            self._advance()

    def flush(self) -> None:
        self._advance()
        self._advance()

    def _advance(self) -> None:
        batch, wait = self._ahead
        waiting, self._waiting, self._samples = self._waiting, [], 0
        fetched = wait()
        self._ahead = waiting, self._store.request(found.signal_id for found, _ in waiting)
        for alignment, location in batch:
            with self._report.deferred(location):
                self._use(alignment, signal_of(alignment, fetched))
