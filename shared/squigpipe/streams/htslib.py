"""pysam in a child process, for CRAM, for indexes, and for SAM to BAM and back.

htslib wants a descriptor of its own, from the first byte, and writes its reasons to standard
error. A child gives it both, and keeps pysam's import out of every other run.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import Any

from squigpipe.errors import fault
from squigpipe.streams.raw import RawInput
from squigpipe.streams.scratch import temporary_root, undone_at_exit

_CRAM_EOF_SIZE = 38


class Worker:
    """One run of `htslib_worker`; `job` holds the arguments of its `convert`."""

    def __init__(
        self, stack: ExitStack, job: dict[str, Any], stdout: int = subprocess.PIPE
    ) -> None:
        self._messages = stack.enter_context(tempfile.TemporaryFile(dir=temporary_root()))  # noqa: SIM115
        # Regions can outgrow a command line.
        with tempfile.TemporaryFile("w+", dir=temporary_root()) as job_file:
            json.dump(job, job_file)
            job_file.seek(0)
            script = os.path.join(os.path.dirname(__file__), "htslib_worker.py")
            self.process = subprocess.Popen(
                [sys.executable, script, str(job_file.fileno())],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=stdout,
                stderr=self._messages,
                pass_fds=[job_file.fileno()],
                # With REF_PATH unset, some builds of htslib ask a public server.
                env={**os.environ, "REF_PATH": os.environ.get("REF_PATH") or os.devnull},
            )
        assert self.process.stdin
        self.stdin = self.process.stdin
        stack.callback(self._reap)
        stack.enter_context(undone_at_exit(self.process.kill))
        self._feed_error: Exception | None = None

    def _reap(self) -> None:
        self.process.wait()
        self.stdin.close()
        if self.process.stdout:
            self.process.stdout.close()

    def send(self, data: bytes | bytearray) -> None:
        view = memoryview(data)
        try:
            while view:
                view = view[self.stdin.write(view) :]
        except BrokenPipeError:
            self.finish()
            raise

    def finish(self) -> None:
        """Wait for the child, and raise whatever stopped it."""
        self.stdin.close()
        status = self.process.wait()
        if self._feed_error:
            raise self._feed_error
        if status == -signal.SIGPIPE:
            raise BrokenPipeError
        if status:
            self._messages.seek(0)
            lines = self._messages.read().decode(errors="replace").splitlines()
            reasons = list(dict.fromkeys(lines))[-4:]
            raise fault("htslib", "; ".join(reasons) or f"htslib ended with status {status}")

    def feed_cram(self, chunks: Iterable[bytes]) -> None:
        threading.Thread(target=self._feed, args=(chunks,), daemon=True).start()

    def _feed(self, chunks: Iterable[bytes]) -> None:
        tail = b""
        try:
            for chunk in chunks:
                tail = (tail + chunk[-_CRAM_EOF_SIZE:])[-_CRAM_EOF_SIZE:]
                view = memoryview(chunk)
                while view:
                    view = view[self.stdin.write(view) :]
            # htslib only warns about this.
            if b"EOF" not in tail:
                raise fault("truncated", "the CRAM end-of-file (EOF) container is missing")
        except (BrokenPipeError, ValueError):
            pass  # the child has ended, and tells why itself
        except Exception as error:
            self._feed_error = error
        with suppress(OSError):
            self.stdin.close()

    def output(self, like: RawInput) -> Iterator[bytes]:
        """What the child writes. Waiting for it counts as waiting for `like`."""
        assert self.process.stdout
        pipe = RawInput(self.process.stdout.fileno(), like.name)
        pipe.on_idle, like.on_idle = like.on_idle, None
        return self._output(pipe)

    def _output(self, pipe: RawInput) -> Iterator[bytes]:
        yield from pipe.chunks()
        self.finish()
