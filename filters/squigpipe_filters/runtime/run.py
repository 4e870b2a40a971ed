"""The course of one run: its inputs, its outputs, and its closing line."""

import os
import stat
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, suppress
from functools import cached_property
from types import TracebackType
from typing import Any

from squigpipe.base.errors import SquigpipeError, UsageError, printable
from squigpipe.base.names import to_bytes
from squigpipe.base.report import Report
from squigpipe.formats.detect import Format
from squigpipe.formats.input_file import InputOptions, Intervals, Source
from squigpipe.formats.reader import Item, Reader
from squigpipe.formats.registry import ReadOptions, reader_for
from squigpipe.formats.sam.reader import SamReader
from squigpipe.streams.output import Output, suffix_of
from squigpipe.streams.raw import RawInput
from squigpipe.streams.shard import Shard
from squigpipe.values.alignment import SignalAlignment
from squigpipe_filters.options.reads import Common

_PROGRESS_DELAY = 2.0  # seconds


def _identity(path: str, standard: int) -> tuple[int, int] | None:
    """Of a regular file, however it is named."""
    status = os.fstat(standard) if path == "-" else os.stat(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


class Run:
    """Outputs are committed when the `with` block ends without an error."""

    def __init__(self, name: str, arguments: list[str], common: Common) -> None:
        self.name, self.arguments, self.common = name, arguments, common
        self.inputs = common.inputs or ["-"]
        self.report = Report(common.skip_invalid)
        self.stack = ExitStack()
        self.status = 0
        self.skipped_verb = "skipped"
        self.may_convert_nothing = common.shard is not None  # a shard of unmapped reads is fine
        # What to do before waiting for input, last first: a batch empties before its file.
        self.flushes: list[Callable[[], object]] = []
        self._read: dict[tuple[int, int] | None, str] = {}
        self._written: dict[tuple[int, int] | None, str] = {}
        self._shard: Shard | None = None

    def __enter__(self) -> "Run":
        self._shard = Shard.parse(self.common.shard) if self.common.shard is not None else None
        self.will_write(self.common.output)
        self.will_read(self.common.reference)
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is not None:
            self.stack.__exit__(kind, error, traceback)
            return
        with self.stack:
            if self.has_failed:
                raise SquigpipeError(f"no record could be converted: {self.closing_line()}")
            self._flush()  # a full disk under any output must keep all from their names

    @property
    def has_failed(self) -> bool:
        return self.report.nothing_converted and not self.may_convert_nothing

    def say(self, message: str) -> None:
        with suppress(OSError):
            if sys.stderr:
                print(f"{self.name}: {message}", file=sys.stderr, flush=True)

    def closing_line(self) -> str:
        return self.report.summary(self.skipped_verb)

    def will_read(self, *paths: str | None) -> None:
        """Fail early on a file that is missing, or that would be overwritten."""
        for path in paths:
            if path is not None and (identity := _identity(path, 0)):
                self._read[identity] = path
                self._check_apart(identity)

    def will_write(self, path: str) -> None:
        if not path:
            raise UsageError("the output's name is empty")
        with suppress(OSError):
            if identity := _identity(path, 1):
                self._written[identity] = path
                self._check_apart(identity)

    def _check_apart(self, identity: tuple[int, int]) -> None:
        if identity in self._read and identity in self._written:
            path = self._written[identity]
            name = "standard output" if path == "-" else printable(path)
            raise UsageError(f"{name} is also an input; write to another file")

    def output(self, path: str | None = None) -> Output:
        path = path or self.common.output
        if suffix_of(path) in ("bam", "cram"):
            raise UsageError(f"{printable(path)}: this output is not BAM or CRAM")
        output = Output(path, threads=self.common.threads)
        self.stack.enter_context(output)
        self.flushes.append(output.flush)
        return output

    def side_output(self, path: str) -> Output:
        """A second file, such as a summary or a picture."""
        if os.path.realpath(path) == os.path.realpath(self.common.output):
            raise UsageError(f"{printable(path)} is named for two outputs")
        self.will_write(path)
        return self.output(path)

    def _flush(self) -> None:
        for flush in reversed(self.flushes):
            flush()

    def open_source(self, stack: ExitStack, path: str, shard: Shard | None) -> Source:
        file = RawInput.open(path)
        stack.callback(file.close)
        file.on_idle = self._flush
        self._show_progress(stack, file, shard)
        return Source(stack, file, InputOptions(self.common.reference, self.common.threads, shard))

    def _show_progress(self, stack: ExitStack, file: RawInput, shard: Shard | None) -> None:
        """Unasked, only from the command of a pipeline that reads a file."""
        data_on_terminal = self.common.output == "-" and os.isatty(1)
        unasked = file.size is not None and os.isatty(2) and not data_on_terminal
        if not (self.common.progress or (unasked and not self.common.quiet)):
            return
        from tqdm import tqdm

        bar = tqdm(
            desc=f"{self.name}: {printable(os.path.basename(file.name))}",
            total=file.size and file.size // (shard.total if shard else 1),
            unit="B",
            unit_scale=True,
            leave=self.common.progress,
            delay=0 if self.common.progress else _PROGRESS_DELAY,
        )
        file.on_bytes = stack.enter_context(bar).update

    def reader(
        self,
        stack: ExitStack,
        path: str,
        accepted: Collection[Format],
        options: ReadOptions,
        regions: Intervals | None = None,
    ) -> Reader[Any]:
        source = self.open_source(stack, path, self._shard)
        source.expect(accepted, regions)
        reader = reader_for(source, self.report, options)
        is_text = source.format is Format.SAM and self.common.reference
        if is_text and isinstance(reader, SamReader) and not reader.header.contigs:
            # As samtools does with -T.
            for contig, length in self.contig_lengths.items():
                reader.header.add_line(to_bytes(f"@SQ\tSN:{contig}\tLN:{length}"))
        return reader

    @cached_property
    def contig_lengths(self) -> dict[str, int]:
        from squigpipe.formats.side.fasta import contig_lengths

        assert self.common.reference
        return contig_lengths(self.common.reference)

    def readers(
        self, accepted: Collection[Format], options: ReadOptions, regions: Intervals | None = None
    ) -> Iterator[Reader[Any]]:
        """One input at a time, each closed before the next is opened."""
        self.will_read(*self.inputs)
        stack = self.stack.enter_context(ExitStack())
        for path in self.inputs:
            yield self.reader(stack, path, accepted, options, regions)
            stack.close()

    def each(self, reader: Reader[Item], step: Callable[[Item], object]) -> None:
        self.report.apply(reader, step)

    def convert(
        self,
        accepted: Collection[Format],
        options: ReadOptions,
        use: Callable[[SignalAlignment], object],
    ) -> None:
        """Hand every alignment of every input to `use`."""
        for reader in self.readers(accepted, options):
            self.each(reader, then(reader.decode, use))


def then(
    decode: Callable[[Item], SignalAlignment], use: Callable[[SignalAlignment], object]
) -> Callable[[Item], object]:
    return lambda item: use(decode(item))
