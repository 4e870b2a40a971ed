"""Refinement and calls give the same bytes on aarch64, under qemu. Run by `make test-aarch64`."""

import shlex

import pytest

from support import EXAMPLE, ROOT, run, sh

PYTHON = shlex.quote(str(ROOT / "build" / "aarch64" / "python"))
DEMO = "--signal signal.blow5 --signal two_samples.blow5 --ref ref.fa --model pore.model"
CPG = "--signal cpg --ref cpg/ref.fa --model pore.model"


@pytest.fixture(autouse=True)
def in_the_example_folder(monkeypatch):
    monkeypatch.chdir(EXAMPLE)


def same_on_both(command):
    native, emulated = run(command), sh(f"{PYTHON} -m squigpipe_filters {command}")
    assert native.data
    assert emulated == native
    return native.data


def test_the_kernels_are_built_for_aarch64():
    found = sh(f"{PYTHON} -c 'import squigpipe._core.fit_boundaries as x; print(x.__file__)'")
    assert found.out.endswith("-aarch64-linux-gnu.so\n")


@pytest.mark.parametrize("reads", ["calls.bam", "sample.bam"])
def test_refinement(reads):
    same_on_both(f"ss-refine {DEMO} {reads}")


def test_calls(tmp_path):
    control, treated, mixed, trained = (tmp_path / x for x in ("c.sam", "t.sam", "m.sam", "m.json"))
    run(f"ss-refine {CPG} cpg/control.bam -o {control}")
    run(f"ss-refine {CPG} cpg/treated.bam -o {treated}")
    run(f"ss-train {CPG} --motif CG:0 --code m --control {control} {treated} -o {trained}")
    mixed.write_bytes(same_on_both(f"ss-refine {CPG} -O sam --no-PG cpg/mixed.bam"))
    same_on_both(f"ss-call {CPG} --modification {trained} {mixed}")
    same_on_both(f"ss-call {CPG} --modification {trained} -O sam --no-PG {mixed}")
