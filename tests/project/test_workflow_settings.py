"""The settings that the Makefile and Snakemake examples refuse, and those that they accept."""

import shlex
import shutil
import sys

import pytest

from messages import has
from support import ENV, ROOT, sh
from workflows import BAM, COMPARISON, EACH_ENGINE, REF, dealt, run_workflow

pytestmark = pytest.mark.slow


def refusal(engine, folder, given, flags=""):
    """Return what a dry run prints as it fails."""
    failed = run_workflow(engine, folder, given, status=None, flags=f"{flags} -n")
    assert failed.status != 0
    return failed.err + failed.out


@pytest.mark.needs("make")
@pytest.mark.parametrize(
    ("wrong", "right"), [("control", "CONTROL"), ("signal", "SIGNAL"), ("MODLE", "MODEL")]
)
def test_make_refuses_a_mistyped_setting(wrong, right, tmp_path):
    message = refusal("make", tmp_path, {"bam": BAM, "ref": REF}, flags=f"{wrong}=x")
    assert f"{wrong} is not a setting; did you mean {right}?" in message


@pytest.mark.needs("snakemake")
def test_snakemake_refuses_a_mistyped_setting(tmp_path):
    message = refusal("snakemake", tmp_path, COMPARISON | {"PILEUP_OPTIONS": "x"})
    assert "PILEUP_OPTIONS is not a setting; did you mean pileup_options?" in message


@pytest.mark.needs("make")
def test_make_accepts_its_own_variables_and_those_of_the_environment(file, tmp_path):
    variables = f"SHELL=bash .SHELLFLAGS=-ec VPATH=. PYTHON={sys.executable} TMPDIR=. LC_ALL=C"
    variables += " PYTHONPATH=. PYTHONUNBUFFERED=1 REF_PATH=. REF_CACHE=. OMP_NUM_THREADS=1"
    run_workflow("make", tmp_path, COMPARISON, flags=f"-n {variables}")
    file("Makefile", f"all:\n\t$(MAKE) -f {ROOT}/examples/make/Makefile BAM=$(bam)\n")
    sh(f"make -n bam={BAM}", cwd=tmp_path, env={"MAKEFLAGS": ""})


@EACH_ENGINE
@pytest.mark.parametrize("name", ["ref", "model", "control"])
def test_a_setting_that_needs_signal_is_not_ignored(engine, name, tmp_path):
    message = refusal(engine, tmp_path, {"bam": BAM, name: COMPARISON[name]})
    assert f"{name} needs signal" in message.lower().replace("=", "")


@EACH_ENGINE
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"ref": []}, "signal needs ref"),
        ({"shards": 0}, "shards must be a whole number"),
        ({"parts": 0}, "parts must be a whole number"),
    ],
)
def test_a_bad_setting_is_named(engine, changes, expected, tmp_path):
    assert expected in refusal(engine, tmp_path, COMPARISON | changes).lower().replace("=", "")


@pytest.mark.needs("snakemake")
def test_snakemake_asks_for_a_bam(tmp_path):
    command = f"snakemake -n -s {ROOT}/examples/snakemake/Snakefile"
    failed = sh(command, cwd=tmp_path, env={"XDG_CACHE_HOME": str(tmp_path)}, status=1)
    assert "bam= is missing" in failed.err + failed.out


@pytest.mark.needs("make")
def test_make_looks_for_the_commands(tmp_path):
    (tmp_path / "bin").mkdir()
    for program in "make", "bash", "seq", "cat":
        (tmp_path / "bin" / program).symlink_to(shutil.which(program))
    command = f"PATH={tmp_path}/bin make -n -f {ROOT}/examples/make/Makefile BAM={BAM}"
    assert "ss-refine is not on PATH" in sh(command, cwd=tmp_path, status=2).err
    sh(f"{command} PATH={shlex.quote(ENV['PATH'])}", cwd=tmp_path)


@EACH_ENGINE
def test_several_files_are_not_converted(engine, tmp_path):
    failed = run_workflow(engine, tmp_path, {"bam": dealt("sample", 2, tmp_path)}, status=None)
    assert failed.status != 0
    assert "several BAM files need" in failed.err + failed.out


@pytest.mark.needs("snakemake")
@pytest.mark.parametrize("options", ["--title 'a b'", "--title 'a: b' --all"])
def test_snakemake_refuses_options_that_it_has_altered(options, tmp_path):
    given = COMPARISON | {"sites_options": options}
    failed = run_workflow("snakemake", tmp_path, given, status=1)
    assert has(failed.err + failed.out, "sites_options", "--configfile")
