"""The Makefile and Snakemake examples, run for real."""

import gzip
import subprocess

import pytest

from support import ENV, EXAMPLE, ROOT, bgzf, run, sh, text_of

BAM = EXAMPLE / "calls.bam"
# Stands in for mv2paf: logs each call, and fails on shard 3 while a marker file exists.
FLAKY = """#!/bin/sh
echo "$2" >> calls.log
if [ "$2" = 3/4 ] && [ -e broken ]; then exit 1; fi
exec mv2paf "$@"
"""
ENGINES = {
    "make": f"make -k -j2 -f {ROOT}/examples/make/Makefile BAM=in.bam CONVERT=./flaky",
    "snakemake": f"snakemake -k -c2 -s {ROOT}/examples/snakemake/Snakefile"
    " --config bam=in.bam convert=./flaky",
}


@pytest.mark.parametrize(
    "engine", [pytest.param(name, marks=pytest.mark.needs(name)) for name in ENGINES]
)
def test_resumes_after_a_failed_job(engine, file, tmp_path):
    # In small blocks, so that every shard has reads.
    file("in.bam", bgzf(gzip.decompress(BAM.read_bytes()), 500))
    file("flaky", FLAKY).chmod(0o755)
    marker = file("broken", "")
    env = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "MAKEFLAGS": ""}
    failed = subprocess.run(
        ENGINES[engine].split(), cwd=tmp_path, env=ENV | env, capture_output=True
    )
    assert failed.returncode != 0
    assert not (tmp_path / "results" / "all.paf.gz").exists()
    marker.unlink()
    sh(ENGINES[engine], cwd=tmp_path, env=env)
    assert sorted(text_of(tmp_path / "calls.log").split()) == ["1/4", "2/4", "3/4", "3/4", "4/4"]
    assert all(text_of(tmp_path / "results" / f"{n}-of-4.paf.gz") for n in range(1, 5))
    assert text_of(tmp_path / "results" / "all.paf.gz") == run("mv2paf", BAM).out
