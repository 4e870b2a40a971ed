"""Fetching raw signal by read id from any number of files, while keeping few of them open."""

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
    auxiliary_file_error,
    record_error,
)
from squigpipe.base.hints import Hint
from squigpipe.base.names import counted, printable
from squigpipe.base.report import Report
from squigpipe.formats import registry
from squigpipe.formats.sam.mv_tags import is_from_move_table, move_array
from squigpipe.lookup.read_index import Entry, ReadIndex
from squigpipe.lookup.signal_file import SignalFile
from squigpipe.lookup.signal_paths import (
    SIGNAL_FILE_SUFFIXES,
    SIGNAL_FORMATS,
    SignalFileFactory,
    detect_file_format,
    not_a_signal_file_error,
    signal_paths,
)
from squigpipe.streams.scratch import ScratchError, raise_if_tmpdir_full, unnamed_file
from squigpipe.values import molecule
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.signal import Signal
from squigpipe.values.split_reads import lacks_start_in_parent

_MAX_OPEN_FILES = 256
# slow5lib keeps each open file's index in memory. Files are closed so that those indexes together
# list no more than this many reads.
_MAX_INDEXED_READS_IN_MEMORY = 500_000
# If a move table is this many samples shorter than its signal, its `ts` tag was probably lost.
# Basecallers usually trim 10 samples from DNA, and several thousand from RNA.
_SUSPICIOUS_UNCOVERED_SAMPLES = 1000

_Result = TypeVar("_Result")
# The signal files of an index, in the order that `Entry.file` counts. None stands for a damaged
# file that was skipped.
_Files = list[SignalFile | None]


class SignalStore:
    """Fetches raw signal by read id. Files are indexed in turn, only until the read is found."""

    def __init__(
        self,
        stack: ExitStack,
        given: Sequence[str],
        report: Report,
        rna: bool | None = None,
        reuses_indexes: bool = True,
    ) -> None:
        """Take the signal files, folders and saved indexes that `given` names.

        `rna` overrules the molecule that the files state. `report` receives warnings about the
        files, and its `skip_invalid` decides whether a damaged file is skipped or is an error.
        """
        self._given_paths = given
        self._report = report
        self._rna_override = rna
        self._opener = SignalFileFactory(stack)
        self._index = stack.enter_context(closing(ReadIndex(unnamed_file())))
        self._index.append_bytes(registry.SIGNAL_FILE_INDEX.magic[0])
        self._files: _Files = []
        # Each index with its files, in search order: the saved indexes, then the one built here.
        self._indexes: list[tuple[ReadIndex, _Files]] = [(self._index, self._files)]
        self._paths_to_index: list[str] = []
        self.paths = signal_paths(given)  # every signal or index file that may be read
        named = set(given)
        for path in self.paths[:]:
            # Only files named directly are checked now, since a folder may hold thousands.
            if path in named and (file_format := detect_file_format(path)) not in SIGNAL_FORMATS:
                if reuses_indexes and file_format is registry.SIGNAL_FILE_INDEX:
                    self._add_saved_index(stack, path)
                    continue
                is_damaged = path.lower().endswith(SIGNAL_FILE_SUFFIXES)
                if not (is_damaged and report.skip_invalid):
                    raise not_a_signal_file_error(path, file_format)
            self._paths_to_index.append(path)
        # Each open file with its `indexed_reads_in_memory`, least recently used first.
        self._open_files: OrderedDict[SignalFile, int] = OrderedDict()
        self._indexed_reads_in_memory = 0
        descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        self._max_open_files = min(descriptors // 8, _MAX_OPEN_FILES) if descriptors > 0 else 8
        # The error from the first file that could not be indexed.
        self._indexing_error: Exception | None = None
        self._last_location: tuple[str, tuple[SignalFile, Entry]] | None = None
        # The signal last fetched is cached, since consecutive subreads share their parent's signal.
        self._last_signal: tuple[str, Signal | None] | None = None
        self._is_open = True
        stack.callback(self._close)

    def _add_saved_index(self, stack: ExitStack, path: str) -> None:
        """Use an index file of `ss-index`. If it is stale, warn and index its files again."""
        from squigpipe.lookup.saved_index import load_index

        index, paths, metadata = load_index(stack, path)
        self.paths += paths
        if metadata is None:
            self._report.warn(
                f"{printable(path)} is stale, as its signal files have changed, so they "
                "were indexed anew; write it again with ss-index"
            )
            self._paths_to_index += paths
            return
        files: _Files = []
        for signal_path, file_metadata in zip(paths, metadata, strict=True):
            file = self._opener.reader_for(signal_path, index)
            file.metadata = file_metadata
            files.append(file)
        self._indexes.insert(-1, (index, files))

    def saved_index(self, folder: str | None) -> Iterator[bytes]:
        """Index every file, and return the bytes of an index file to be saved in `folder`."""
        from squigpipe.lookup.saved_index import index_file_bytes

        self._index_more_files(everything=True)
        if self._indexing_error:
            raise self._indexing_error
        files = [file for file in self._files if file]
        return index_file_bytes(self._index, self._given_paths, files, folder)

    def check_open(self) -> None:
        if not self._is_open:
            raise UsageError("these signal files have been closed")

    def _close(self) -> None:
        self._is_open = False
        self._last_signal = None
        for file in self._open_files:
            file.close()

    def share(self) -> None:
        """Index every file now, so that worker processes can share the index.

        The error for a bad file is put off until a search for a read reaches that file.
        """
        with suppress(SquigpipeError, OSError):
            self._index_more_files(everything=True)
        for _, files in self._indexes:
            for file in filter(None, files):
                with suppress(OSError):
                    file.prepare()

    def signal_of(self, alignment: SignalAlignment, report: Report) -> Signal:
        """Return the whole signal of the alignment's read, or of its parent if the read was split.

        Raises Skipped if the signal is missing, or if a subread's start in its parent is unknown.
        """
        if lacks_start_in_parent(alignment):
            raise Skipped(codes.UNPLACED_SUBREAD)
        signal = self.fetch_matching_signal(alignment, report)
        self._check_for_lost_ts_offset(alignment, report)
        return signal

    def check_and_get_sample_rate(self, alignment: SignalAlignment, report: Report) -> float:
        """Make the checks that `fetch_matching_signal` leaves out, and return the sample rate.

        Only an alignment whose move table may have lost its start costs a fetch.
        """
        if lacks_start_in_parent(alignment):
            raise Skipped(codes.UNPLACED_SUBREAD)
        read_id = alignment.signal_id
        rate = self._query_file_with_read(
            read_id, lambda file, entry: file.sample_rate(read_id, entry)
        )
        if rate is None:
            raise Skipped(codes.SIGNAL_MISSING)
        self._check_for_lost_ts_offset(alignment, report)
        return rate

    def fetch_matching_signal(self, alignment: SignalAlignment, report: Report) -> Signal:
        """Return the alignment's signal. Raise or warn if they disagree in length or molecule."""
        signal = self._required_signal(alignment)
        samples = len(signal.samples)
        if alignment.signal_end > samples:
            raise record_error(codes.PAST_SIGNAL, alignment.signal_end, samples)
        if signal.rna is not None and signal.rna != alignment.rna:
            if self._rna_override is None:
                raise molecule.mismatch(
                    alignment.rna, "its alignment", f"its signal in {signal.path}"
                )
            report.note(codes.MOLECULE_OVERRULED)
        if alignment.signal_length > samples:
            report.note(codes.SIGNAL_SHORTER)
        return signal

    def _required_signal(self, alignment: SignalAlignment) -> Signal:
        signal = self.fetch(alignment.signal_id)
        if signal is None:
            raise Skipped(codes.SIGNAL_MISSING)
        return signal

    def _check_for_lost_ts_offset(self, alignment: SignalAlignment, report: Report) -> None:
        """Raise or warn if a move table without `ts` is too short to start at sample 0."""
        record = alignment.record
        if record and "ts" not in record.tags and is_from_move_table(alignment):
            samples = len(self._required_signal(alignment).samples)
            table = move_array(record)
            covered = table.stride * len(table.moves)
            # A subread has only part of its parent's signal, so its length comes from `ns`.
            read_samples = record.tags.get("ns", 0) if "sp" in record.tags else samples
            if read_samples - covered >= _SUSPICIOUS_UNCOVERED_SAMPLES:
                raise record_error(codes.MOVES_FAR_SHORT, covered, read_samples)
            if read_samples - covered >= table.stride:
                report.note(codes.MOVES_MISPLACED, covered, read_samples)
        # PAF and TSV have no `ts` to miss. But RNA that starts at sample 0 should end with its
        # signal.
        elif not record and alignment.rna and alignment.signal_start == 0 and not alignment.tags:
            samples = len(self._required_signal(alignment).samples)
            if samples - alignment.signal_length >= _SUSPICIOUS_UNCOVERED_SAMPLES:
                report.note(codes.MOVES_MISPLACED, alignment.signal_length, samples)

    def has_read(self, read_id: str) -> bool:
        """True if a signal file has the read. Its signal is not fetched."""
        return self._locate_read(read_id) is not None

    def is_rna(self, read_id: str) -> bool | None:
        """True if the read's signal file says RNA, False for DNA, and None if that is unknown."""
        return self._query_file_with_read(read_id, lambda file, entry: file.is_rna(read_id, entry))

    def fetch(self, read_id: str) -> Signal | None:
        """Return a read's signal from the first file that has it, or None if no file does."""
        if not (self._last_signal and self._last_signal[0] == read_id):
            fetched = self._query_file_with_read(
                read_id, lambda file, entry: file.fetch(read_id, entry)
            )
            self._last_signal = read_id, fetched
        signal = self._last_signal[1]
        if signal and not (signal.scale and signal.rate > 0):
            problem = f"read {read_id} has no calibration or sample rate"
            raise record_error(codes.DAMAGED_SIGNAL, signal.path, problem)
        return signal

    def _query_file_with_read(
        self, read_id: str, query: Callable[[SignalFile, Entry], _Result]
    ) -> _Result | None:
        """Call `query` on the file that has the read. Returns None if no file has it.

        An error from the format's library is raised again as a `damaged-signal` error.
        """
        if not (location := self._locate_read(read_id)):
            return None
        file, entry = location
        try:
            return query(self._mark_used_and_close_oldest(file), entry)
        except (SquigpipeError, ScratchError, MemoryError):
            raise
        except Exception as error:
            raise_if_tmpdir_full()
            raise record_error(codes.DAMAGED_SIGNAL, file.path, error) from None

    def _locate_read(self, read_id: str) -> tuple[SignalFile, Entry] | None:
        """Return a read's file and index entry, indexing more files as needed; None if absent."""
        self.check_open()
        if self._last_location and self._last_location[0] == read_id:
            return self._last_location[1]
        while True:
            for index, files in self._indexes:
                for entry in index.find(read_id):
                    if entry.file < len(files) and (file := files[entry.file]):
                        self._last_location = read_id, (file, entry)
                        return file, entry
            if not self._index_more_files(everything=self._report.skip_invalid):
                return None

    def _index_more_files(self, everything: bool) -> bool:
        """Index more of the signal files, or all that remain. Returns False if none remained.

        Each call adds a sorted section to the index, and a look-up searches every section.
        Doubling the number of indexed files each time keeps the sections few.
        """
        if self._indexing_error:
            raise self._indexing_error
        done = len(self._files)
        stop = None if everything else 2 * done + 1
        paths = self._paths_to_index[done:stop]
        damaged: list[RecordError] = []
        for path in paths:
            try:
                self._files.append(self._add_file_to_index(path))
            except (SquigpipeError, OSError) as error:
                if not (self._report.skip_invalid and isinstance(error, RecordError)):
                    self._indexing_error = error
                    break
                damaged.append(error)
                self._files.append(None)
        if paths:
            self._index.seal()
        if damaged:
            others = "".join(f"; and {printable(error.location.file)}" for error in damaged[1:])
            count = counted(len(damaged), "damaged signal file")
            first_problem = f"{damaged[0].location}: {damaged[0].findings[0].problem}"
            self._report.add_message(f"{count} passed over: {first_problem}{others}")
        return bool(paths)

    def _add_file_to_index(self, path: str) -> SignalFile:
        """Add the reads of one signal file to the index, and return the file's reader."""
        file = self._opener.reader_for(path, self._index)
        try:
            for entries in file.entries():
                entries["file"] = len(self._files)
                self._index.add(entries)
        except (SquigpipeError, ScratchError, MemoryError):
            raise
        except Exception as error:
            raise_if_tmpdir_full()
            hint = Hint(
                "is it truncated, or its index stale? Copy it again; --skip-invalid passes over "
                "such files",
                needs="--skip-invalid",
                otherwise="is it truncated, or its index stale? Copy it again",
            )
            raise auxiliary_file_error(
                path, f"cannot read the signal ({error})", hint=hint
            ) from None
        finally:
            self._mark_used_and_close_oldest(file)
        return file

    def _mark_used_and_close_oldest(self, file: SignalFile) -> SignalFile:
        """Note that a file is in use, and close the least recently used if too many are open."""
        if file in self._open_files:
            self._open_files.move_to_end(file)
            return file
        while self._open_files and (
            len(self._open_files) >= self._max_open_files
            or self._indexed_reads_in_memory + file.indexed_reads_in_memory
            > _MAX_INDEXED_READS_IN_MEMORY
        ):
            oldest, reads = self._open_files.popitem(last=False)
            oldest.close()
            self._indexed_reads_in_memory -= reads
        self._open_files[file] = file.indexed_reads_in_memory
        self._indexed_reads_in_memory += file.indexed_reads_in_memory
        return file
