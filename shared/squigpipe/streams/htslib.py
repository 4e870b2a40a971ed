"""Running pysam in a child process: for CRAM, for indexed regions, and between SAM and BAM.

htslib needs its own input descriptor, from which nothing has been read yet. It also prints its
errors to standard error, where they must be captured. A child process solves both problems, and
commands that do not need pysam never import it.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.hints import Hint
from squigpipe.streams.children import Child
from squigpipe.streams.output import Output
from squigpipe.streams.raw import Bytes, RawInput
from squigpipe.streams.scratch import unnamed_file

_CRAM_EOF_SIZE = 38  # the size in bytes of the end-of-file container of CRAM 3

_REFERENCE_HINT = Hint("give the CRAM's reference with -T", needs="-T")


def _run_conversion_in_child(job: dict[str, Any]) -> None:
    """Run the conversion in the child. On an error, print its message and exit with status 1."""
    try:
        from squigpipe.streams.htslib_job import convert

        convert(**job)
    except Exception as error:
        os.write(2, f"{error}\n".encode(errors="replace"))
        # Exit at once. Closing the output would add an EOF block and make it look complete.
        os._exit(1)


class HtslibProcess:
    """A child process that runs `htslib_job.convert`, with `job` as its keyword arguments.

    Either the calling thread writes the child's input while a second thread reads its output, or
    the other way round.
    """

    def __init__(self, stack: ExitStack, job: dict[str, Any]) -> None:
        self._stderr = stack.enter_context(unnamed_file())
        child_stdin, stdin = os.pipe()
        stdout, child_stdout = os.pipe()
        self._stdin = stack.enter_context(open(stdin, "wb", buffering=0))  # noqa: SIM115
        self._stdout = stack.enter_context(open(stdout, "rb", buffering=0))  # noqa: SIM115
        try:
            standard = {0: child_stdin, 1: child_stdout, 2: self._stderr.fileno()}
            self._process = Child(partial(_run_conversion_in_child, job), standard=standard)
        finally:
            os.close(child_stdin)
            os.close(child_stdout)
        self._copy_thread: threading.Thread | None = None
        self._thread_error: Exception | None = None
        stack.callback(self._close)

    def _close(self) -> None:
        self._process.close()
        if self._copy_thread:
            self._copy_thread.join()

    def _start_thread(self, work: Callable[[], None]) -> threading.Thread:
        """Run `work` in a new thread. If it raises, keep the error and kill the child."""

        def run_and_catch() -> None:
            try:
                work()
            except Exception as error:
                self._thread_error = error
                self._process.kill()

        thread = threading.Thread(target=run_and_catch, daemon=True)
        thread.start()
        return thread

    def _write(self, data: Bytes) -> bool:
        """Write to the child's input. Return False if the child has ended; `finish` says why."""
        view = memoryview(data)
        try:
            while view:
                view = view[self._stdin.write(view) :]
        except (BrokenPipeError, ValueError):
            return False
        return True

    def send(self, data: Bytes) -> None:
        """Write to the child's input. If the child has stopped reading, raise its error."""
        if not self._write(data):
            self.finish()
            raise record_error(codes.HTSLIB, "htslib stopped reading")

    def finish(self) -> None:
        """Close the child's input and wait for it. Raise if the child or a thread failed."""
        self._stdin.close()
        status = self._process.wait()
        if self._copy_thread:
            self._copy_thread.join()
        if self._thread_error:
            raise self._thread_error
        if status:
            self._stderr.seek(0)
            lines = self._stderr.read().decode(errors="replace").splitlines()
            distinct_lines = list(dict.fromkeys(lines))
            reasons = "; ".join(distinct_lines[-4:]) or f"it ended with status {status}"
            hint = _REFERENCE_HINT if "reference" in reasons.lower() else ""
            raise record_error(codes.HTSLIB, f"htslib: {reasons}", hint=hint)

    def feed_cram(self, chunks: Iterable[bytes]) -> None:
        """Start a thread that writes a whole CRAM file to the child's input."""

        def feed() -> None:
            tail = b""
            for chunk in chunks:
                tail = (tail + chunk[-_CRAM_EOF_SIZE:])[-_CRAM_EOF_SIZE:]
                if not self._write(chunk):
                    return
            # htslib only warns about a missing EOF container, so check for truncation here.
            if b"EOF" not in tail:
                raise record_error(
                    codes.TRUNCATED, "the CRAM end-of-file (EOF) container is missing"
                )
            self._stdin.close()

        self._start_thread(feed)

    def copy_to(self, output: Output) -> None:
        """Start a thread that copies the child's output to `output`."""

        def copy() -> None:
            pipe = RawInput(self._stdout.fileno(), output.name)
            pipe.on_idle = output.on_idle
            for chunk in pipe.chunks():
                output.write(chunk)

        self._copy_thread = self._start_thread(copy)

    def output(self, on_idle: Callable[[], None] | None) -> Iterator[bytes]:
        """Yield the child's output as it arrives, calling `on_idle` before each wait."""
        pipe = RawInput(self._stdout.fileno(), "htslib")
        pipe.on_idle = on_idle
        yield from pipe.chunks()
        self.finish()
