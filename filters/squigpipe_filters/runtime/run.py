"""The course of one run: its inputs, its outputs, and its closing line."""

import os
import stat
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from squigpipe.base.errors import SquigpipeError, UsageError
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.fasta import Reference
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.opening import Access, open_reader
from squigpipe.formats.reader import Batch, Reader
from squigpipe.formats.registry import Format
from squigpipe.pipeline.steps import Job, run_job
from squigpipe.streams.output import Output, check_replaceable, is_compressed, suffix_of
from squigpipe.streams.raw import RawInput
from squigpipe.streams.shard import Shard
from squigpipe.values.choices import ReadChoices
from squigpipe.values.regions import Intervals
from squigpipe_filters.runtime.common_options import Common

if TYPE_CHECKING:
    from squigpipe.formats.sam.writer import SamWriter
    from squigpipe_filters.runtime.workers import Workers

_EXTENSIONS = {"paf", "tsv", "parquet", "sam", "bam", "cram", "json", "bed", "bedgraph", "ssi"}
_EXTENSIONS |= {"svg", "png", "pdf", "html"}
_PROGRESS_DELAY = 2.0  # seconds


def _identity(path: str, standard: int) -> tuple[int, int] | None:
    """The device and inode of a regular file; "-" stands for the descriptor `standard`."""
    status = os.fstat(standard) if path == "-" else os.stat(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


class Run:
    """One run of a command."""

    def __init__(self, name: str, arguments: list[str], common: Common) -> None:
        self.name, self.arguments, self.common = name, arguments, common
        self.inputs = common.inputs or ["-"]
        self.report = Report(common.skip_invalid)
        self.stack = ExitStack()
        self.status = 0
        self.skipped_verb = "skipped"
        self.may_convert_nothing = common.shard is not None  # a shard of unmapped reads is fine
        self.outputs: list[Output | SamWriter] = []
        self.before_workers: list[Callable[[], object]] = []  # opens what workers will read
        self.reference = Reference(self.stack, common.reference) if common.reference else None
        if self.reference:
            self.before_workers.append(self.reference.share)
        self._workers: Workers | None = None
        self._read: dict[tuple[int, int] | None, str] = {}
        self._written: dict[tuple[int, int] | None, str] = {}
        self.shard: Shard | None = None

    @contextmanager
    def under_way(self) -> Iterator[None]:
        """The outputs take their names when the block ends well."""
        with self.stack:
            self.shard = None if self.common.shard is None else Shard.parse(self.common.shard)
            self.will_write(self.common.output)
            self.will_read(self.common.reference)
            yield
            if self.report.tally.nothing_converted and not self.may_convert_nothing:
                raise SquigpipeError(f"no record could be converted: {self.summary_line()}")
            for output in self.outputs:
                output.flush()  # a full disk under any output must keep all from their names

    def say(self, message: str) -> None:
        """Write a line to standard error."""
        with suppress(OSError):
            if sys.stderr:
                print(f"{self.name}: {message}", file=sys.stderr, flush=True)

    def summary_line(self) -> str:
        return self.report.summary_line(self.skipped_verb)

    def will_read(self, *paths: str | None) -> None:
        """Fail early on a file that is missing, or that would be overwritten."""
        for path in paths:
            if path is not None and (identity := _identity(path, 0)):
                self._read[identity] = path
                self._check_apart(identity)

    def will_write(self, path: str) -> None:
        """Fail early on an output that is also an input, or would replace raw signal."""
        if not path:
            raise UsageError("the output's name is empty")
        check_replaceable(path)
        with suppress(OSError):
            if identity := _identity(path, 1):
                self._written[identity] = path
                self._check_apart(identity)

    def _check_apart(self, identity: tuple[int, int]) -> None:
        if identity in self._read and identity in self._written:
            path = self._written[identity]
            name = "standard output" if path == "-" else printable(path)
            raise UsageError(f"{name} is also an input; write to another file")

    def ignored(self, option: str, reason: str) -> None:
        """Say that an option which was given has no effect."""
        self.report.add_message(f"{option} has no effect {reason}")

    def check_extension(self, path: str, written: str) -> None:
        """Say so if the name promises another of our formats than the one that is written."""
        named = suffix_of(path)
        if named in _EXTENSIONS and named != written:
            what = f"{printable(path)} is named like {named.upper()} but holds {written.upper()}"
            self.report.add_message(what)

    def output(self, kind: str, header: bytes = b"", path: str | None = None) -> Output:
        """The main output, in the format with the extension `kind`, but not for SAM records.

        Its header waits for the first row or a successful end.
        """
        path = path or self.common.output
        if suffix_of(path) in ("bam", "cram"):
            raise UsageError(f"{printable(path)}: this output is not BAM or CRAM")
        self.check_extension(path, kind)
        level = self.common.level if is_compressed(path) else None
        if self.common.level is not None and not is_compressed(self.common.output):
            self.ignored("-l", "unless -o ends in .gz")
        output = Output(path, level, self.common.threads, header)
        self.stack.enter_context(output)
        self.outputs.append(output)
        return output

    def extra_output(self, path: str, kind: str, header: bytes = b"") -> Output:
        """A second file, such as a summary or a picture."""
        if os.path.realpath(path) == os.path.realpath(self.common.output):
            raise UsageError(f"{printable(path)} is named for two outputs")
        self.will_write(path)
        return self.output(kind, header, path)

    def _on_idle(self) -> None:
        self.catch_up()
        for output in self.outputs:
            output.on_idle()

    def open_file(self, stack: ExitStack, path: str, shard: Shard | None) -> InputFile:
        """Open an input, with a progress bar if one is due."""
        file = RawInput.open(path)
        stack.callback(file.close)
        file.on_idle = self._on_idle
        self._show_progress(stack, file, shard)
        return InputFile(stack, file, self.common.threads)

    def _show_progress(self, stack: ExitStack, file: RawInput, shard: Shard | None) -> None:
        """Without --progress, only the command of a pipeline that reads a file shows a bar."""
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
        choices: ReadChoices,
        regions: Intervals | None = None,
        unsharded: Report | None = None,
    ) -> Reader[Any]:
        """The reader of this run's shard of one input, open until `stack` closes.

        With `unsharded` it reads the whole input, and tells that report in place of the run's.
        """
        shard = None if unsharded else self.shard
        file = self.open_file(stack, path, shard)
        choices = choices._replace(reference=self.reference, min_mapq=self.common.min_mapq)
        access = Access(self.reference, shard, regions)
        return open_reader(file, accepted, unsharded or self.report, choices, access)

    def readers(
        self,
        accepted: Collection[Format],
        choices: ReadChoices,
        regions: Intervals | None = None,
        paths: list[str] | None = None,
        unsharded: Report | None = None,
    ) -> Iterator[Reader[Any]]:
        """One input at a time, or one of `paths`, each closed before the next is opened."""
        self.will_read(*paths or self.inputs)
        stack = self.stack.enter_context(ExitStack())
        for path in paths or self.inputs:
            with stack:
                yield self.reader(stack, path, accepted, choices, regions, unsharded)

    def batches(self, accepted: Collection[Format], choices: ReadChoices) -> Iterator[Batch[Any]]:
        """The batches of every input, in order."""
        for reader in self.readers(accepted, choices):
            yield from reader.batches()

    def process(self, batches: Iterable[Batch[Any]], job: Job) -> None:
        """Run the job on every batch, on as many cores as `-@` allows."""
        if not self.common.threads:
            run_job(batches, job)
            return
        from squigpipe_filters.runtime.workers import Workers

        self._workers = Workers(job, self.report, self.common.threads, self._share)
        try:
            self._workers.run(batches)
        finally:
            self._workers = None

    def catch_up(self) -> None:
        """Write the output of every record that has been read."""
        if self._workers:
            self._workers.finish()

    def _share(self) -> None:
        while self.before_workers:
            self.before_workers.pop()()
