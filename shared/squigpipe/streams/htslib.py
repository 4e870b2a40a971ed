"""pysam in a child process, for CRAM, for indexes, and for SAM to BAM and back.

htslib wants a descriptor of its own, from the first byte, and writes its reasons to standard
error. A child gives it both, and keeps pysam's import out of every other run.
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

_CRAM_EOF_SIZE = 38

_REFERENCE_HINT = Hint("give the CRAM's reference with -T", needs="-T")


def _run_job(job: dict[str, Any]) -> None:
    try:
        from squigpipe.streams.htslib_job import convert

        convert(**job)
    except Exception as error:
        os.write(2, f"{error}\n".encode(errors="replace"))
        # Leave at once, or closing the output would give it an EOF block.
        os._exit(1)


class HtslibProcess:
    """One run of `htslib_job.convert`, whose arguments `job` holds.

    This thread serves one of the child's pipes, and a second thread the other.
    """

    def __init__(self, stack: ExitStack, job: dict[str, Any]) -> None:
        self._messages = stack.enter_context(unnamed_file())
        (its_input, stdin), (stdout, its_output) = os.pipe(), os.pipe()
        self._stdin = stack.enter_context(open(stdin, "wb", buffering=0))  # noqa: SIM115
        self._stdout = stack.enter_context(open(stdout, "rb", buffering=0))  # noqa: SIM115
        try:
            standard = {0: its_input, 1: its_output, 2: self._messages.fileno()}
            self._process = Child(partial(_run_job, job), standard=standard)
        finally:
            os.close(its_input)
            os.close(its_output)
        self._copier: threading.Thread | None = None
        self._thread_error: Exception | None = None
        stack.callback(self._close)

    def _close(self) -> None:
        self._process.close()
        if self._copier:
            self._copier.join()

    def _in_thread(self, work: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                work()
            except Exception as error:
                self._thread_error = error
                self._process.kill()

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        return thread

    def _write(self, data: Bytes) -> bool:
        """False if the child has ended, in which case it tells why itself."""
        view = memoryview(data)
        try:
            while view:
                view = view[self._stdin.write(view) :]
        except (BrokenPipeError, ValueError):
            return False
        return True

    def send(self, data: Bytes) -> None:
        """Write to the child's input, and raise whatever has stopped it."""
        if not self._write(data):
            self.finish()
            raise record_error(codes.HTSLIB, "htslib stopped reading")

    def finish(self) -> None:
        """Wait for the child, and raise whatever stopped it."""
        self._stdin.close()
        status = self._process.wait()
        if self._copier:
            self._copier.join()
        if self._thread_error:
            raise self._thread_error
        if status:
            self._messages.seek(0)
            lines = self._messages.read().decode(errors="replace").splitlines()
            reasons = "; ".join(list(dict.fromkeys(lines))[-4:]) or f"it ended with status {status}"
            hint = _REFERENCE_HINT if "reference" in reasons.lower() else ""
            raise record_error(codes.HTSLIB, f"htslib: {reasons}", hint=hint)

    def feed_cram(self, chunks: Iterable[bytes]) -> None:
        """Send a whole CRAM file from a second thread."""

        def feed() -> None:
            tail = b""
            for chunk in chunks:
                tail = (tail + chunk[-_CRAM_EOF_SIZE:])[-_CRAM_EOF_SIZE:]
                if not self._write(chunk):
                    return
            # htslib only warns about this.
            if b"EOF" not in tail:
                raise record_error(
                    codes.TRUNCATED, "the CRAM end-of-file (EOF) container is missing"
                )
            self._stdin.close()

        self._in_thread(feed)

    def copy_to(self, output: Output) -> None:
        """Copy the child's output from a second thread."""

        def copy() -> None:
            pipe = RawInput(self._stdout.fileno(), output.name)
            pipe.on_idle = output.on_idle
            for chunk in pipe.chunks():
                output.write(chunk)

        self._copier = self._in_thread(copy)

    def output(self, on_idle: Callable[[], None] | None) -> Iterator[bytes]:
        """The child's output as it arrives. `on_idle` runs before each wait."""
        pipe = RawInput(self._stdout.fileno(), "htslib")
        pipe.on_idle = on_idle
        yield from pipe.chunks()
        self.finish()
