"""Running commands, in this process and through real pipes, and reading what they write."""

import gzip
import os
import shlex
import struct
import subprocess
import sys
import tempfile
import zlib
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pysam

import messages
from squigpipe_filters.runtime.catalog import load

ROOT = Path(__file__).resolve().parent.parent
EXAMPLE = ROOT / "examples" / "data"
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"
# Our commands come first, and the other programs that `make` installs come last.
_PATH = [Path(sys.executable).parent, os.environ["PATH"], *sorted(ROOT.glob("build/tools/*/bin"))]
ENV = {**os.environ, "PATH": os.pathsep.join(map(str, _PATH))}


class Result(NamedTuple):
    status: int
    data: bytes
    err: str

    @property
    def out(self):
        return self.data.decode(errors="surrogateescape")

    @property
    def lines(self):
        return self.out.splitlines()

    @property
    def table(self):
        """Rows as dictionaries, by the header."""
        header, *rows = (line.split("\t") for line in self.lines if not line.startswith("##"))
        return [dict(zip(header, row, strict=True)) for row in rows]

    @property
    def records(self):
        return [line for line in as_sam(self.data).splitlines() if not line.startswith("@")]

    def has(self, *expected):
        """True if standard error has this finding code, or these facts. See `messages.has`."""
        return messages.has(self.err, *expected)


def as_bytes(data):
    return data.encode(errors="surrogateescape") if isinstance(data, str) else data


def run(command, *more, stdin=b"", status=0):
    """Run one command in this process. `status` is asserted, unless it is None."""
    name, *arguments = shlex.split(command) + [str(argument) for argument in more]
    with ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(3)]
        files[0].write(as_bytes(stdin))
        files[0].seek(0)
        with ExitStack() as redirection:
            for number, file in enumerate(files):
                saved = os.dup(number)
                redirection.callback(os.close, saved)
                redirection.callback(os.dup2, saved, number)
                os.dup2(file.fileno(), number)
            for number, redirect in (1, redirect_stdout), (2, redirect_stderr):
                text = open(number, "w", errors="backslashreplace", closefd=False)  # noqa: SIM115
                redirection.enter_context(redirect(redirection.enter_context(text)))
            code = load(name).main(arguments)
        for file in files:
            file.seek(0)
        result = Result(code, files[1].read(), files[2].read().decode())
    assert status in (None, code), result.err
    return result


def sh(script, stdin=b"", status=0, cwd=None, env=None):
    """Run the installed commands under bash, where any stage's failure counts."""
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", script],
        input=as_bytes(stdin),
        capture_output=True,
        cwd=cwd,
        env={**ENV, **(env or {})},
        timeout=400,
    )
    result = Result(done.returncode, done.stdout, done.stderr.decode(errors="replace"))
    assert status in (None, result.status), result.err
    assert "Traceback" not in result.err
    return result


def to_bam(sam, path, mode="wb", **options):
    """Write SAM text as BAM or CRAM, by htslib."""
    lines = sam.splitlines()
    header = pysam.AlignmentHeader.from_text("".join(f"{x}\n" for x in lines if x[0] == "@"))
    with pysam.AlignmentFile(str(path), mode, header=header, **options) as file:
        for line in lines:
            if line[0] != "@":
                file.write(pysam.AlignedSegment.fromstring(line, header))
    return path


def as_sam(data, **options):
    """SAM text for SAM, BAM or CRAM, as htslib reads it."""
    data = data.read_bytes() if isinstance(data, Path) else data
    if not data.startswith((b"\x1f\x8b", b"CRAM")):
        return data.decode(errors="surrogateescape")
    with tempfile.NamedTemporaryFile() as copy:
        copy.write(data)
        copy.flush()
        with pysam.AlignmentFile(copy.name, check_sq=False, **options) as file:
            header = "".join(f"{line}\n" for line in str(file.header).splitlines() if line)
            return header + "".join(f"{x.to_string()}\n" for x in file.fetch(until_eof=True))


def bgzf(data, size=60000, level=6):
    """BGZF with blocks of any size, straight from the specification."""
    blocks = []
    for piece in [data[at : at + size] for at in range(0, len(data), size)] + [b""]:
        packer = zlib.compressobj(level if piece else 6, wbits=-15)
        body = packer.compress(piece) + packer.flush()
        head = struct.pack("<4BI2BH2BHH", 31, 139, 8, 4, 0, 0, 255, 6, 66, 67, 2, len(body) + 25)
        blocks.append(head + body + struct.pack("<II", zlib.crc32(piece), len(piece)))
    return b"".join(blocks)


def slow5(samples=(7,) * 50, **header):
    """A SLOW5 file with one read, r."""
    attributes = "".join(
        f"@{name}\t{value}\n" for name, value in ({"run_id": "x"} | header).items()
    )
    return (
        f"#slow5_version\t0.2.0\n#num_read_groups\t1\n{attributes}"
        "#char*\tuint32_t\tdouble\tdouble\tdouble\tdouble\tuint64_t\tint16_t*\n"
        "#read_id\tread_group\tdigitisation\toffset\trange\tsampling_rate\tlen_raw_signal"
        f"\traw_signal\nr\t0\t1000\t10\t500\t4000\t{len(samples)}\t{','.join(map(str, samples))}\n"
    )


def text_of(path):
    data = Path(path).read_bytes()
    return (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).decode()


def columns(text, *numbers):
    """Some columns of each line, counted from 1; -1 is the last."""
    rows = (line.split("\t") for line in text.splitlines())
    return [[row[number - (number > 0)] for number in numbers] for row in rows]


def numbers(rows, name):
    return np.array([float("nan" if row[name] == "." else row[name]) for row in rows])
