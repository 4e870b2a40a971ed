"""Finding reads among any number of signal files, with few of them open."""

import resource
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from typing import TypeVar

from squigpipe.base import codes
from squigpipe.base.errors import (
    RecordError,
    Skipped,
    SquigpipeError,
    UsageError,
    auxiliary_error,
    record_error,
)
from squigpipe.base.hints import Hint
from squigpipe.base.names import counted, printable
from squigpipe.base.report import Report
from squigpipe.formats import registry
from squigpipe.formats.sam.mv_tags import is_from_moves, move_array
from squigpipe.lookup.read_index import Entry, ReadIndex
from squigpipe.lookup.signal_file import SignalFile
from squigpipe.lookup.signal_paths import (
    SIGNAL_FORMATS,
    SUFFIXES,
    SignalOpener,
    format_of,
    not_signal,
    signal_paths,
)
from squigpipe.streams.scratch import ScratchError, check_room, unnamed_file
from squigpipe.values import molecule
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.signal import Signal
from squigpipe.values.split_reads import is_unplaced

_MAX_OPEN_FILES = 256
_MAX_READS_IN_MEMORY = 500_000  # in the indexes of open SLOW5 files
_FAR_SHORT = 1000  # samples; DNA's trim is usually 10, and RNA's several thousand

_Answer = TypeVar("_Answer")
_Files = list[SignalFile | None]  # by their number in an index; None if passed over


class SignalStore:
    """Raw signal by read id. Files are indexed in turn, until the read asked for is found."""

    def __init__(
        self,
        stack: ExitStack,
        given: Sequence[str],
        report: Report,
        rna: bool | None = None,
        reuses_indexes: bool = True,
    ) -> None:
        """`given` has files, folders and saved indexes. `rna` overrules what the files say.

        `report` learns of faults in the files, and says whether to pass over damaged ones.
        """
        self._given, self._report, self._rna = given, report, rna
        self._opener = SignalOpener(stack)
        self._index = stack.enter_context(closing(ReadIndex(unnamed_file())))
        self._index.keep(registry.SIGNAL_INDEX.magic[0])
        self._files: _Files = []
        self._parts: list[tuple[ReadIndex, _Files]] = [(self._index, self._files)]
        self._to_index: list[str] = []
        self.paths = signal_paths(given)  # all that it may read
        named = set(given)
        for path in self.paths[:]:
            # The files of a folder may be thousands, so they wait until a search reaches them.
            if path in named and (found := format_of(path)) not in SIGNAL_FORMATS:
                if reuses_indexes and found is registry.SIGNAL_INDEX:
                    self._use_saved(stack, path)
                    continue
                is_damaged = path.lower().endswith(SUFFIXES)
                if not (is_damaged and report.skip_invalid):
                    raise not_signal(path, found)
            self._to_index.append(path)
        self._open: OrderedDict[SignalFile, int] = OrderedDict()  # the last used comes last
        self._reads_in_memory = 0
        descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        self._most_open = min(descriptors // 8, _MAX_OPEN_FILES) if descriptors > 0 else 8
        self._failure: Exception | None = None  # of the first file that could not be indexed
        self._last_found: tuple[str, tuple[SignalFile, Entry]] | None = None
        self._last: tuple[str, Signal | None] | None = None  # subreads share their parent's
        self._is_open = True
        stack.callback(self._close)

    def _use_saved(self, stack: ExitStack, path: str) -> None:
        from squigpipe.lookup.saved_index import load_index

        index, paths, facts = load_index(stack, path)
        self.paths += paths
        if facts is None:
            self._report.warn(
                f"{printable(path)} is stale, as its signal files have changed, so they "
                "were indexed anew; write it again with ss-index"
            )
            self._to_index += paths
            return
        files: _Files = []
        for each, known in zip(paths, facts, strict=True):
            files.append(file := self._opener.file(each, index))
            file.facts = known
        self._parts.insert(-1, (index, files))

    def saved_index(self, folder: str | None) -> Iterator[bytes]:
        """Index every file, and give the bytes of a saved index that will lie in `folder`."""
        from squigpipe.lookup.saved_index import saved_bytes

        self._index_more(everything=True)
        if self._failure:
            raise self._failure
        return saved_bytes(self._index, self._given, [x for x in self._files if x], folder)

    def check_open(self) -> None:
        if not self._is_open:
            raise UsageError("these signal files have been closed")

    def _close(self) -> None:
        self._is_open, self._last = False, None
        for file in self._open:
            file.close()

    def share(self) -> None:
        """Index every file now, for workers. A bad file is an error once a search reaches it."""
        with suppress(SquigpipeError, OSError):
            self._index_more(everything=True)
        for _, files in self._parts:
            for file in filter(None, files):
                with suppress(OSError):
                    file.prepare()

    def signal_of(self, alignment: SignalAlignment, report: Report) -> Signal:
        """The whole signal that the alignment's samples count along."""
        if is_unplaced(alignment):
            raise Skipped(codes.UNPLACED_SUBREAD)
        signal = self.fetch(alignment.signal_id)
        if signal is None:
            raise Skipped(codes.SIGNAL_MISSING)
        self._compare(alignment, signal, report)
        return signal

    def _compare(self, alignment: SignalAlignment, signal: Signal, report: Report) -> None:
        """Check all that both say about the read."""
        samples, record = len(signal.samples), alignment.record
        if alignment.signal_end > samples:
            raise record_error(codes.PAST_SIGNAL, alignment.signal_end, samples)
        if signal.rna is not None and signal.rna != alignment.rna:
            if self._rna is None:
                raise molecule.mismatch(
                    alignment.rna, "its alignment", f"its signal in {signal.path}"
                )
            report.note(codes.MOLECULE_OVERRULED)
        if alignment.signal_length > samples:
            report.note(codes.SIGNAL_SHORTER)
        if record and "ts" not in record.tags and is_from_moves(alignment):
            table = move_array(record)
            covered = table.stride * len(table.moves)
            # A subread ends before its parent's signal does.
            whole = record.tags.get("ns", 0) if "sp" in record.tags else samples
            if whole - covered >= _FAR_SHORT:
                raise record_error(codes.MOVES_FAR_SHORT, covered, whole)
            if whole - covered >= table.stride:
                report.note(codes.MOVES_MISPLACED, covered, whole)
        elif not record and _may_lack_ts(alignment, samples):
            report.note(codes.MOVES_MISPLACED, alignment.signal_length, samples)

    def is_rna(self, read_id: str) -> bool | None:
        """What the signal file says of this read, if any has it and says anything."""
        return self._ask(read_id, lambda file, entry: file.is_rna(read_id, entry))

    def fetch(self, read_id: str) -> Signal | None:
        """The read's signal from the first file that has it; None if none has."""
        if not (self._last and self._last[0] == read_id):
            self._last = read_id, self._ask(read_id, lambda file, entry: file.fetch(read_id, entry))
        signal = self._last[1]
        if signal and not (signal.scale and signal.rate > 0):
            problem = f"read {read_id} has no calibration or sample rate"
            raise record_error(codes.DAMAGED_SIGNAL, signal.path, problem)
        return signal

    def _ask(self, read_id: str, ask: Callable[[SignalFile, Entry], _Answer]) -> _Answer | None:
        if not (found := self._find(read_id)):
            return None
        file, entry = found
        try:
            return ask(self._used(file), entry)
        except (SquigpipeError, ScratchError, MemoryError):
            raise
        except Exception as error:
            check_room()
            raise record_error(codes.DAMAGED_SIGNAL, file.path, error) from None

    def _find(self, read_id: str) -> tuple[SignalFile, Entry] | None:
        self.check_open()
        if self._last_found and self._last_found[0] == read_id:
            return self._last_found[1]
        while True:
            for index, files in self._parts:
                for entry in index.find(read_id):
                    if entry.file < len(files) and (file := files[entry.file]):
                        self._last_found = read_id, (file, entry)
                        return file, entry
            if not self._index_more(everything=self._report.skip_invalid):
                return None

    def _index_more(self, everything: bool) -> bool:
        """Index the files that are left, or as many as so far, which keeps the segments few.

        Returns False if none was left.
        """
        if self._failure:
            raise self._failure
        done = len(self._files)
        paths = self._to_index[done : None if everything else 2 * done + 1]
        damaged: list[RecordError] = []
        for path in paths:
            try:
                self._files.append(self._indexed(path))
            except (SquigpipeError, OSError) as error:
                if not (self._report.skip_invalid and isinstance(error, RecordError)):
                    self._failure = error
                    break
                damaged.append(error)
                self._files.append(None)
        if paths:
            self._index.seal()
        if damaged:
            others = "".join(f"; and {printable(error.location.file)}" for error in damaged[1:])
            count = counted(len(damaged), "damaged signal file")
            self._report.add_message(
                f"{count} passed over: {str(damaged[0]).partition('; ')[0]}{others}"
            )
        return bool(paths)

    def _indexed(self, path: str) -> SignalFile:
        file = self._opener.file(path, self._index)
        try:
            for entries in file.entries():
                entries["file"] = len(self._files)
                self._index.add(entries)
        except (SquigpipeError, ScratchError, MemoryError):
            raise
        except Exception as error:
            check_room()
            hint = Hint(
                "is it truncated, or its index stale? Copy it again; --skip-invalid passes over "
                "such files",
                needs="--skip-invalid",
                otherwise="is it truncated, or its index stale? Copy it again",
            )
            raise auxiliary_error(path, f"cannot read the signal ({error})", hint=hint) from None
        finally:
            self._used(file)
        return file

    def _used(self, file: SignalFile) -> SignalFile:
        """Count the file as open, and close those that have rested longest if too many are."""
        if file in self._open:
            self._open.move_to_end(file)
            return file
        while self._open and (
            len(self._open) >= self._most_open
            or self._reads_in_memory + file.reads_in_memory > _MAX_READS_IN_MEMORY
        ):
            oldest, reads = self._open.popitem(last=False)
            oldest.close()
            self._reads_in_memory -= reads
        self._open[file] = file.reads_in_memory
        self._reads_in_memory += file.reads_in_memory
        return file


def _may_lack_ts(alignment: SignalAlignment, samples: int) -> bool:
    """PAF has no `ts` to miss. But RNA that starts at sample 0 should end with its signal."""
    is_untrimmed_rna = alignment.rna and alignment.signal_start == 0 and not alignment.tags
    return is_untrimmed_rna and samples - alignment.signal_length >= _FAR_SHORT
