"""The Makefile and Snakemake examples, run for real."""

import gzip
import subprocess

import pyslow5
import pytest

from signal_files import write_pod5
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


pytestmark = pytest.mark.slow
EACH_ENGINE = pytest.mark.parametrize(
    "engine", [pytest.param(name, marks=pytest.mark.needs(name)) for name in ENGINES]
)


@EACH_ENGINE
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


@EACH_ENGINE
def test_from_bam_and_pod5_to_sites(engine, file, tmp_path):
    file("in.bam", bgzf(gzip.decompress((EXAMPLE / "sample.bam").read_bytes()), 500))
    reads = pyslow5.Open(str(EXAMPLE / "two_samples.blow5"), "r").seq_reads()
    (tmp_path / "pod5").mkdir()
    write_pod5(tmp_path / "pod5" / "run.pod5", {x["read_id"]: x["signal"] for x in reads})
    given = {
        "signal": "pod5",
        "ref": EXAMPLE / "ref.fa",
        "control": EXAMPLE / "control.bam",
        "shards": 2,
    }
    settings = " ".join(f"{x.upper() if engine == 'make' else x}={y}" for x, y in given.items())
    env = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "MAKEFLAGS": ""}
    sh(f"{ENGINES[engine]} {settings}", cwd=tmp_path, env=env)
    header, *rows = (
        x.split("\t") for x in text_of(tmp_path / "results" / "sites.tsv.gz").splitlines()
    )
    deep = [row for row in rows if int(row[4]) >= 20]
    best = max(deep, key=lambda row: float(row[header.index("level_ks")]))
    assert best[:5] == ["sim_dna", "149", "150", "+", "24"]
