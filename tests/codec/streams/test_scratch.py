"""Temporary files. A TMPDIR that is full or unusable is named, whatever was to be written there."""

import shlex
import shutil

import pytest

import simulate
from messages import has
from squigpipe.streams.scratch import PickleFile, unnamed_file
from support import EXAMPLE, sh, slow5

_WRITE = "import squigpipe as s; s.write(list(s.read('calls.bam')) * 9, '-', format='sam')"
_CAUGHT = f"import sys; sys.excepthook = lambda _, x, __: print(x, file=sys.stderr); {_WRITE}"
USES = {
    "a copy of the reference": "ss-realign -O cram -T long.fa calls.bam",
    "a piped reference": "ss-realign -O cram -T <(cat long.fa) calls.bam",
    "the index of reads": "ss-index many.blow5",
    "the index of slow5lib": "ss-signal --signal some.blow5 calls.bam",
    "a copy of SLOW5": "ss-signal --skip-invalid --signal windows.slow5 calls.bam",
    "unsorted reads": "ss-realign -q calls.bam | ss-pileup --signal signal.blow5",
    "records from Python": f"python -c {shlex.quote(_CAUGHT)}",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("scratch") / "data")
    (folder / "long.fa").write_text((EXAMPLE / "ref.fa").read_text() + ">more\n" + "A" * 20000)
    (folder / "windows.slow5").write_bytes(slow5([7] * 9000).replace("\n", "\r\n").encode())
    simulation = simulate.Simulation()
    for name, count in ("some", 40), ("many", 400):
        simulation.signals = {simulation.new_id(): [1, 2] for _ in range(count)}
        simulation.write_blow5(folder / f"{name}.blow5")
    return folder


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("is_full", [False, True])
def test_the_error_names_the_folder_and_the_variable(use, is_full, folder, tmp_path):
    scratch = tmp_path if is_full else tmp_path / "absent"
    # A limit on the size of files stands in for a full disk.
    script = f"ulimit -f 1; {USES[use]}"
    err = sh(script, status=1, cwd=folder, env={"TMPDIR": str(scratch)}).err
    assert (str(scratch) in err, has(err, "TMPDIR"), err.count("\n")) == (True, True, 1), err
    assert "damaged" not in err


def test_pickled_values_can_be_loaded_between_writes():
    with unnamed_file() as file:
        pickles = PickleFile(file)
        first = pickles.append("first")
        assert pickles.load(*first) == "first"
        second = pickles.append((2, b"second"))
        assert pickles.load(*second) == (2, b"second")
        assert pickles.load(*first) == "first"
