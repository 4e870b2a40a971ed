"""The state of a running command: its input files, its outputs, and its summary line."""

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
from squigpipe.formats.opening import FileReadOptions, open_reader
from squigpipe.formats.reader import Batch, Reader
from squigpipe.formats.registry import Format
from squigpipe.pipeline.steps import Job, Work, run_job
from squigpipe.streams.output import (
    Output,
    format_extension,
    is_compressed,
    refuse_to_replace_raw_signal,
)
from squigpipe.streams.raw import RawInput
from squigpipe.streams.shard import Shard
from squigpipe.values.choices import InputOptions
from squigpipe.values.regions import Intervals
from squigpipe_filters.runtime.common_options import CommonOptions

if TYPE_CHECKING:
    from squigpipe.formats.sam.writer import SamWriter
    from squigpipe_filters.runtime.workers import Workers

_FORMAT_EXTENSIONS = {
    "paf",
    "tsv",
    "parquet",
    "sam",
    "bam",
    "cram",
    "json",
    "bed",
    "bedgraph",
    "bedmethyl",
    "ssi",
}
_FORMAT_EXTENSIONS |= {"svg", "png", "pdf", "html"}
_PROGRESS_DELAY_SECONDS = 2.0  # seconds before a progress bar appears, so that short runs show none


def _file_identity(path: str, standard_fd: int) -> tuple[int, int] | None:
    """Return the device and inode of a regular file, or None for a pipe, device or folder.

    The path "-" means the file descriptor `standard_fd`.
    """
    status = os.fstat(standard_fd) if path == "-" else os.stat(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


class Run:
    """One run of a command. It opens the inputs and outputs, and counts the records."""

    def __init__(self, name: str, arguments: list[str], common: CommonOptions) -> None:
        self.name = name
        self.arguments = arguments
        self.common = common
        self.inputs = common.inputs or ["-"]
        self.report = Report(common.skip_invalid)
        self.stack = ExitStack()  # closes files and other resources when the run ends
        self.status = 0  # the exit code, if the command raises no error
        self.skipped_verb = "skipped"  # the summary line's word for records that were not converted
        # Converting no record is an error, except in a shard, which may hold only unmapped reads.
        self.may_convert_nothing = common.shard is not None
        self.outputs: list[Output | SamWriter] = []
        # Callbacks to run before workers are forked. They open the files that workers will read.
        self.before_workers: list[Callable[[], object]] = []
        self.reference = Reference(self.stack, common.reference) if common.reference else None
        if self.reference:
            self.before_workers.append(self.reference.share)
        self._workers: Workers | None = None
        # The paths of the inputs and of the outputs, each keyed by device and inode.
        self._input_paths: dict[tuple[int, int] | None, str] = {}
        self._output_paths: dict[tuple[int, int] | None, str] = {}
        self.shard: Shard | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        """Wrap the command's work. Output files get their final names only if the work succeeds."""
        with self.stack:
            self.shard = None if self.common.shard is None else Shard.parse(self.common.shard)
            self.register_output(self.common.output)
            self.register_inputs(self.common.reference)
            yield
            if self.report.tally.nothing_converted and not self.may_convert_nothing:
                raise SquigpipeError(f"no record could be converted: {self.summary_line()}")
            # Outputs are written under temporary names. Flush them all before any is renamed, so
            # that no output gets its final name if the disk is full.
            for output in self.outputs:
                output.flush()

    def print_to_stderr(self, message: str) -> None:
        """Write a line to standard error."""
        with suppress(OSError):
            if sys.stderr:
                print(f"{self.name}: {message}", file=sys.stderr, flush=True)

    def summary_line(self) -> str:
        return self.report.summary_line(self.skipped_verb)

    def register_inputs(self, *paths: str | None) -> None:
        """Remember these files as inputs. Raise if one is missing or is also an output."""
        for path in paths:
            if path is not None and (identity := _file_identity(path, 0)):
                self._input_paths[identity] = path
                self._check_not_input_and_output(identity)

    def register_output(self, path: str) -> None:
        """Remember a file as an output. Raise if it is an input or would overwrite raw signal."""
        if not path:
            raise UsageError("the output's name is empty")
        refuse_to_replace_raw_signal(path)
        with suppress(OSError):
            if identity := _file_identity(path, 1):
                self._output_paths[identity] = path
                self._check_not_input_and_output(identity)

    def _check_not_input_and_output(self, identity: tuple[int, int]) -> None:
        if identity in self._input_paths and identity in self._output_paths:
            path = self._output_paths[identity]
            name = "standard output" if path == "-" else printable(path)
            raise UsageError(f"{name} is also an input; write to another file")

    def report_ignored_option(self, option: str, reason: str) -> None:
        """Add "OPTION has no effect REASON" to the summary line."""
        self.report.add_message(f"{option} has no effect {reason}")

    def report_wrong_extension(self, path: str, written_format: str) -> None:
        """Add a message if the file's extension names a format other than the one written."""
        extension = format_extension(path)
        if extension in _FORMAT_EXTENSIONS and extension != written_format:
            self.report.add_message(
                f"{printable(path)} is named like {extension.upper()} "
                f"but holds {written_format.upper()}"
            )

    def output(self, output_format: str, header: bytes = b"", path: str | None = None) -> Output:
        """Open the file of -o, or `path`, for any format except SAM, BAM and CRAM.

        `output_format` is the format's usual extension, such as "tsv". The header is held back
        until the first row is written or the run succeeds.
        """
        path = path or self.common.output
        if format_extension(path) in ("bam", "cram"):
            raise UsageError(f"{printable(path)}: this output is not BAM or CRAM")
        self.report_wrong_extension(path, output_format)
        level = self.common.level if is_compressed(path) else None
        if self.common.level is not None and not is_compressed(self.common.output):
            self.report_ignored_option("-l", "unless -o ends in .gz")
        output = Output(path, level, self.common.threads, header)
        self.stack.enter_context(output)
        self.outputs.append(output)
        return output

    def extra_output(self, path: str, output_format: str, header: bytes = b"") -> Output:
        """Open an output other than that of -o, such as a summary file or a picture."""
        if os.path.realpath(path) == os.path.realpath(self.common.output):
            raise UsageError(f"{printable(path)} is named for two outputs")
        self.register_output(path)
        return self.output(output_format, header, path)

    def _flush_while_input_idle(self) -> None:
        """Write out pending output while the run waits for more input from a pipe."""
        self.wait_for_workers()
        for output in self.outputs:
            output.on_idle()

    def open_file(self, stack: ExitStack, path: str, shard: Shard | None) -> InputFile:
        """Open an input file until `stack` closes, with a progress bar where appropriate."""
        file = RawInput.open(path)
        stack.callback(file.close)
        file.on_idle = self._flush_while_input_idle
        self._show_progress(stack, file, shard)
        return InputFile(stack, file, self.common.threads)

    def _show_progress(self, stack: ExitStack, file: RawInput, shard: Shard | None) -> None:
        """Show a progress bar if --progress was given, or if stderr is a terminal.

        Without --progress the input must be a regular file, so that a pipeline shows only one bar.
        """
        data_on_terminal = self.common.output == "-" and os.isatty(1)
        shows_by_default = file.size is not None and os.isatty(2) and not data_on_terminal
        if not (self.common.progress or (shows_by_default and not self.common.quiet)):
            return
        from tqdm import tqdm

        bar = tqdm(
            desc=f"{self.name}: {printable(os.path.basename(file.name))}",
            total=file.size and file.size // (shard.total if shard else 1),
            unit="B",
            unit_scale=True,
            leave=self.common.progress,
            delay=0 if self.common.progress else _PROGRESS_DELAY_SECONDS,
        )
        file.on_bytes = stack.enter_context(bar).update

    def reader(
        self,
        stack: ExitStack,
        path: str,
        accepted: Collection[Format],
        choices: InputOptions,
        regions: Intervals | None = None,
        whole_input_report: Report | None = None,
    ) -> Reader[Any]:
        """Open a reader for one input, or for this run's shard of it, until `stack` closes.

        If `whole_input_report` is given, --shard is ignored, and records are counted in that report
        instead of the run's.
        """
        shard = None if whole_input_report else self.shard
        file = self.open_file(stack, path, shard)
        choices = choices._replace(reference=self.reference, min_mapq=self.common.min_mapq)
        access = FileReadOptions(self.reference, shard, regions)
        return open_reader(file, accepted, whole_input_report or self.report, choices, access)

    def readers(
        self,
        accepted: Collection[Format],
        choices: InputOptions,
        regions: Intervals | None = None,
        paths: list[str] | None = None,
        whole_input_report: Report | None = None,
    ) -> Iterator[Reader[Any]]:
        """Yield a reader for each input, or each of `paths`. Only one is open at a time."""
        self.register_inputs(*paths or self.inputs)
        stack = self.stack.enter_context(ExitStack())
        for path in paths or self.inputs:
            with stack:
                yield self.reader(stack, path, accepted, choices, regions, whole_input_report)

    def batches(self, accepted: Collection[Format], choices: InputOptions) -> Iterator[Batch[Any]]:
        """Yield the records of every input, in order, in batches of consecutive records."""
        for reader in self.readers(accepted, choices):
            yield from reader.batches()

    def process(self, batches: Iterable[Work], job: Job) -> None:
        """Convert and write every batch of records with `job`, on as many cores as `-@` allows."""
        if not self.common.threads:
            run_job(batches, job)
            return
        from squigpipe_filters.runtime.workers import Workers

        self._workers = Workers(
            job, self.report, self.common.threads, self._run_before_fork_callbacks
        )
        try:
            self._workers.run(batches)
        finally:
            self._workers = None

    def wait_for_workers(self) -> None:
        """Wait for the workers, and write the output of every record read so far."""
        if self._workers:
            self._workers.finish()

    def _run_before_fork_callbacks(self) -> None:
        while self.before_workers:
            self.before_workers.pop()()
