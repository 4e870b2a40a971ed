"""What the fuzzer does with the files, tags and kernels of ss-train and ss-call."""

import atexit
import json
import os
import tempfile
from contextlib import ExitStack, suppress

import numpy as np
import pysam

from squigpipe._core.features import measure_call_windows
from squigpipe.base.errors import Skipped, SquigpipeError
from squigpipe.base.report import Report
from squigpipe.calls.likelihood import (
    WindowScorer,
    log_likelihoods_from_table,
    table_scaled_to_model,
)
from squigpipe.calls.windows import Windows
from squigpipe.formats.auxiliary.modification_file import read_modification_model
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.opening import FileReadOptions, open_reader
from squigpipe.formats.registry import SAM_FAMILY
from squigpipe.formats.sam.mm_tags import ModificationCalls, record_with_mod_calls
from squigpipe.values.choices import InputOptions
from squigpipe.values.modification import Modification
from squigpipe.values.targets import Motif

_FILE = tempfile.TemporaryFile()  # noqa: SIM115
atexit.register(_FILE.close)
_HEADER = pysam.AlignmentHeader.from_text("@SQ\tSN:c\tLN:99\n")


def as_path(data):
    os.ftruncate(_FILE.fileno(), 0)
    os.pwrite(_FILE.fileno(), data, 0)
    return f"/proc/self/fd/{_FILE.fileno()}"


def windows_from(data, k, offset=0, with_basecalls=False):
    """Windows of a read whose dwells, gaps, bases and samples all come from the bytes."""
    steps = np.frombuffer(data[:40].ljust(40, b"\5"), np.uint8).astype(np.int64)
    dwells = 1 + steps % 8 * (1 + steps // 64) ** 3
    ends, kmers = (dwells + (steps == 255)).cumsum(), (1 + (steps == 254)).cumsum()
    samples = np.resize(np.frombuffer(data[40:80].ljust(40, b"\1"), np.int16), ends[-1])
    sequence = np.resize(np.where(steps == 253, 4, steps // 8 % 4), 100).astype(np.uint8)
    levels = np.append(np.linspace(-2, 2, 4**k), np.nan).astype(np.float32)
    rows, width = np.arange(-2, 42), k + 4
    values, found = np.empty((44, 3 * width + 27), np.float32), np.empty((44, width), np.int32)
    count, cut = measure_call_windows(
        samples, 3, 1e-4, len(data) % 2, ends - dwells, ends, kmers, sequence, levels, k,
        offset - k - 1, 12, 2896, 16383, rows, values, found,
    )  # fmt: skip
    rows, values, near = rows[:count], values[:count], np.resize(sequence % 4, (count, 2 * k + 3))
    assert np.isfinite(values).all()
    assert found[:count].sum() == len(cut) // 2
    basecalls = near if with_basecalls else near[:, :0]
    return Windows(
        rows, near, near == 1, values[:, :width], values[:, width:-2], values[:, -2],
        values[:, -1], found[:count], basecalls, basecalls, np.frombuffer(cut, np.int16),
    )  # fmt: skip


def fuzz_windows(data):
    k = 1 + len(data) % 5
    windows = windows_from(data, k, len(data) // 5 % k)
    wanted = np.resize(np.frombuffer(data[80:] + b"\1", np.int8) / 16, windows.expected.shape)
    assert all(np.isfinite(x).all() for x in windows.refit_boundaries_to_levels(wanted))


def fuzz_modification(data):
    """The file of ss-train, or a table with M. One that is accepted must be safe to call with."""
    with suppress(SquigpipeError), np.errstate(over="raise", divide="raise"):
        known = read_modification_model(as_path(data), Report())
        if known.kmer > 4:
            return None
        with_basecalls = isinstance(known, Modification) and bool(known.basecall_models)
        windows = windows_from(bytes(range(80)), known.kmer, with_basecalls=with_basecalls)
        if not isinstance(known, Modification):
            levels = np.append(np.linspace(-2, 2, 4**known.kmer), np.nan)
            return log_likelihoods_from_table(table_scaled_to_model(levels, known), windows)
        sites = None if isinstance(known.targets, Motif) else 0 * windows.positions
        found = WindowScorer(known.classifier).likelihoods(windows, sites)
        assert np.isfinite(found).all()
        return found
    return None


def fuzz_mm(data):
    """Beside any tags that are accepted, htslib reads back our two calls."""
    line = b"r\t16\tc\t11\t0\t2S4M1D4M\t*\t0\t0\tGTCGATCGGA\t*\t" + data.replace(b"\n", b"") + b"\n"
    with ExitStack() as stack, suppress(SquigpipeError, Skipped):
        file = InputFile.open(stack, as_path(line))
        reader = open_reader(file, SAM_FAMILY, Report(), InputOptions(), FileReadOptions())
        calls = ModificationCalls("C", "m", np.array([11, 14, 16]), np.zeros(3))
        tagged = record_with_mod_calls(reader.record(line[:-1]), [calls], True, reader).split(b"\t")
        text = b"\t".join(tagged[:11] + tagged[-3:]).decode()
        # htslib knows fewer codes than the specification allows, and then gives nothing.
        if found := pysam.AlignedSegment.fromstring(text, _HEADER).modified_bases:
            ours = found.get(("C", 1, "m"), []) + found.get(("N", 1, "m"), [])
            assert {(3, 0), (7, 0)} <= set(ours)
            return len(found)
    return 0


def _saved(**fields):
    """A modification for a pore model of two bases."""
    sites = len(fields.get("sites", ()))
    fields.setdefault("version", 1)
    fields |= {"format": "squigpipe modification", "code": "m", "pore_model": "x"}
    fields |= {"kmer": 2, "kmer_offset": 0, "scores": {}, "slope": 0.5, "intercept": 0}
    fields |= {"chosen": [2], "shift": [[0] * 6] * 37, "shift_by_site": [[0.1] * 6] * sites}
    for name in "plain", "modified":
        fields |= {name: [[0]] * 37, f"{name}_by_site": [[1]] * sites, f"{name}_whitening": [[2]]}
    return json.dumps(fields, separators=(",", ":")).encode()


_VERSION_2_FIELDS = {
    "basecall_models": ["x"],
    "lone_shift": [0, 0, 0.2, -0.1, 0, 0],
    "lone_slope": 0.5,
    "network_weights": [[1]] * 112,
    "network_biases": [0],
    "network_output_weights": [2],
}
_MODIFICATIONS = [
    _saved(motif="CG:0"),
    _saved(sites=[["c", "+", 7, "C"]]),
    _saved(motif="A:0", version=2, **_VERSION_2_FIELDS),
]
CALL_TARGETS = {
    "windows": (fuzz_windows, [bytes(range(3, 250, 2))]),
    "modification": (fuzz_modification, _MODIFICATIONS),
    "methyl": (
        fuzz_modification,
        [
            b"#k\t1\nkmer\tlevel_mean\tlevel_stdv\nA\t70\t1\nC\t80\t2\nM\t-1e1\t1\nG\t90\t1\nT\t99\t1\n"
        ],
    ),
    "mm": (
        fuzz_mm,
        [
            b"MM:Z:C+hm?,0,1;A+a.,1;N-17802,3;\tML:B:C,1,2,3,4,5,6\tMN:i:10",
            b"Mm:Z:C+27551,0;T+g,0\tMl:B:C,200,7",
        ],
    ),
}
