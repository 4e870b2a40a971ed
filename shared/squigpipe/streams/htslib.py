"""pysam in a child process, for CRAM, for indexes, and for SAM to BAM and back.

htslib wants a descriptor of its own, from the first byte, and writes its reasons to standard
error. A child gives it both, and keeps pysam's import out of every other run.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

from squigpipe.base.errors import fault
from squigpipe.streams.output import Output
from squigpipe.streams.raw import RawInput
from squigpipe.streams.scratch import undone_at_exit, unnamed_file

_CRAM_EOF_SIZE = 38


class Worker:
    """One run of `htslib_worker`; `job` holds the arguments of its `convert`.

    This thread serves one of the child's pipes, and a second thread the other.
    """

    def __init__(self, stack: ExitStack, job: dict[str, Any]) -> None:
        self._messages = stack.enter_context(unnamed_file())
        # In a file, as regions can outgrow a command line.
        with unnamed_file() as job_file:
            job_file.write(json.dumps(job).encode())
            job_file.seek(0)
            script = os.path.join(os.path.dirname(__file__), "htslib_worker.py")
            self._process = subprocess.Popen(
                [sys.executable, script, str(job_file.fileno())],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._messages,
                pass_fds=[job_file.fileno()],
                # With REF_PATH unset, some builds of htslib ask a public server.
                env={**os.environ, "REF_PATH": os.environ.get("REF_PATH") or os.devnull},
            )
        assert self._process.stdin
        assert self._process.stdout
        self._stdin, self._stdout = self._process.stdin, self._process.stdout
        self._copier: threading.Thread | None = None
        self._thread_error: Exception | None = None
        stack.callback(self._reap)
        stack.enter_context(undone_at_exit(self._process.kill))

    def _reap(self) -> None:
        self._process.wait()
        if self._copier:
            self._copier.join()
        self._stdin.close()
        self._stdout.close()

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

    def _write(self, data: bytes | bytearray) -> bool:
        """False if the child has ended, in which case it tells why itself."""
        view = memoryview(data)
        try:
            while view:
                view = view[self._stdin.write(view) :]
        except (BrokenPipeError, ValueError):
            return False
        return True

    def send(self, data: bytes | bytearray) -> None:
        if not self._write(data):
            self.finish()
            raise fault("htslib", "htslib stopped reading")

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
            advice = "; give the CRAM's reference with -T" if "reference" in reasons.lower() else ""
            raise fault("htslib", f"htslib: {reasons}{advice}")

    def feed_cram(self, chunks: Iterable[bytes]) -> None:
        def feed() -> None:
            tail = b""
            for chunk in chunks:
                tail = (tail + chunk[-_CRAM_EOF_SIZE:])[-_CRAM_EOF_SIZE:]
                if not self._write(chunk):
                    return
            # htslib only warns about this.
            if b"EOF" not in tail:
                raise fault("truncated", "the CRAM end-of-file (EOF) container is missing")
            self._stdin.close()

        self._in_thread(feed)

    def copy_to(self, output: Output) -> None:
        def copy() -> None:
            pipe = RawInput(self._stdout.fileno(), output.name)
            pipe.on_idle = output.flush
            for chunk in pipe.chunks():
                output.write(chunk)

        self._copier = self._in_thread(copy)

    def output(self, on_idle: Callable[[], None] | None) -> Iterator[bytes]:
        pipe = RawInput(self._stdout.fileno(), "htslib")
        pipe.on_idle = on_idle
        yield from pipe.chunks()
        self.finish()
