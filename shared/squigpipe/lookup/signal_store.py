"""Finding reads among any number of signal files, with few of them open."""

import os
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, Skipped, SquigpipeError, fault, side_file_fault
from squigpipe.base.names import counted, printable
from squigpipe.base.report import Report
from squigpipe.formats import detect, registry
from squigpipe.formats.sam.mv_tags import is_from_moves, move_array
from squigpipe.lookup.pod5_file import Pod5File
from squigpipe.lookup.signal_file import SignalFile
from squigpipe.lookup.slow5_file import Slow5File
from squigpipe.streams.diskmap import DiskMap
from squigpipe.streams.folders import files_in
from squigpipe.streams.scratch import temporary_folder
from squigpipe.values import molecule
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.signal import Signal
from squigpipe.values.split_reads import is_unplaced

SUFFIXES = (".pod5", ".blow5", ".slow5")
_MAX_OPEN_FILES = 8


def signal_paths(paths: Iterable[str]) -> list[str]:
    """The files given, and the signal files in the folders given, at any depth."""
    found = []
    for path in paths:
        if not os.path.isdir(path):
            os.stat(path)
            found.append(path)
            continue
        inside = files_in(path, lambda name: name.lower().endswith(SUFFIXES))
        if not inside:
            raise side_file_fault(path, "this folder has no .pod5, .blow5 or .slow5 file")
        found += inside
    return found


class SignalStore:
    """Raw signal by read id. Files are indexed one by one, until the read asked for is found."""

    def __init__(
        self, stack: ExitStack, paths: list[str], report: Report, rna: bool | None = None
    ) -> None:
        """`rna` is the user's word on the molecule, which overrules that of the files."""
        self._stack, self._paths, self._report, self._rna = stack, paths, report, rna
        self._files: list[SignalFile | None] = []  # those indexed so far; None if passed over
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
            while self._index_more():
                pass
        self._index.share()

    def signal_of(self, alignment: SignalAlignment) -> Signal:
        """The whole signal that the alignment's samples count along."""
        if is_unplaced(alignment):
            raise Skipped(codes.UNPLACED_SUBREAD)
        signal = self.fetch(alignment.signal_id)
        if signal is None:
            raise Skipped(codes.SIGNAL_MISSING)
        self._compare(alignment, signal)
        return signal

    def _compare(self, alignment: SignalAlignment, signal: Signal) -> None:
        """Check all that both say about the read."""
        samples, record = len(signal.samples), alignment.record
        if alignment.signal_end > samples:
            raise fault(codes.PAST_SIGNAL, alignment.signal_end, samples)
        if signal.rna is not None and signal.rna != alignment.rna:
            if self._rna is None:
                raise molecule.mismatch(
                    alignment.rna, "its alignment", f"its signal in {signal.path}"
                )
            self._report.note(codes.MOLECULE_OVERRULED)
        if alignment.signal_length > samples:
            self._report.note(codes.SIGNAL_SHORTER)
        if record and "ts" not in record.tags and is_from_moves(alignment):
            table = move_array(record)
            covered = table.stride * len(table.moves)
            # A subread ends before its parent's signal does.
            whole = record.tags.get("ns", 0) if "sp" in record.tags else samples
            if whole - covered >= table.stride:
                self._report.note(codes.MOVES_MISPLACED, covered, whole)

    def is_rna(self, read_id: str) -> bool | None:
        """What the signal file says of this read, if any has it and says anything."""
        if not (found := self._find(read_id)):
            return None
        with self._using(found[0]) as file:
            return file.is_rna(read_id, found[1])

    def fetch(self, read_id: str) -> Signal | None:
        """The read's signal from the first file that has it; None if none has."""
        if self._last and self._last[0] == read_id:
            return self._last[1]
        if not (found := self._find(read_id)):
            return None
        with self._using(found[0]) as file:
            signal = file.fetch(read_id, found[1])
            if not (signal.scale and signal.rate > 0):
                raise ValueError(f"read {read_id} has no calibration or sample rate")
        self._last = read_id, signal
        return signal

    def _find(self, read_id: str) -> tuple[SignalFile, Any] | None:
        while not (found := self._index.get(read_id)):
            if not self._index_more():
                return None
        file = self._files[found[0][0]]
        assert file
        return file, found[0][1]

    def _index_more(self) -> bool:
        """Index one more file, or all if damaged ones are to be counted. False if none is left."""
        if self._failure:
            raise self._failure
        if len(self._files) == len(self._paths):
            return False
        damaged: list[RecordError] = []
        for path in self._paths[len(self._files) :]:
            try:
                self._index_file(path)
            except (SquigpipeError, OSError) as error:
                if not (self._report.skip_invalid and isinstance(error, RecordError)):
                    self._failure = error
                    raise
                damaged.append(error)
                self._files.append(None)
            if not self._report.skip_invalid:
                break
        if damaged:
            others = "".join(f"; and {printable(error.location.file)}" for error in damaged[1:])
            count = counted(len(damaged), "damaged signal file")
            self._report.remark(
                f"{count} passed over: {str(damaged[0]).partition('; ')[0]}{others}"
            )
        return True

    def _index_file(self, path: str) -> None:
        def damaged(reason: Exception) -> RecordError:
            cure = "is it truncated, or its index stale? --skip-invalid passes over such files"
            return side_file_fault(path, f"cannot read the signal ({reason})", cure=cure)

        with self._using(self._new_file(path), damaged) as file:
            entries = list(file.entries())
        for read_id, entry in entries:
            self._index.add(read_id, (len(self._files), entry))
        self._files.append(file)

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
    def _using(
        self, file: SignalFile, as_error: Callable[[Exception], RecordError] | None = None
    ) -> Iterator[SignalFile]:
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
            raise (
                as_error(error) if as_error else fault(codes.DAMAGED_SIGNAL, file.path, error)
            ) from None
