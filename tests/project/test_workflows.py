"""The Makefile and Snakemake examples, run for real."""

import gzip
import subprocess
import sys

import pyslow5
import pytest

from signal_files import write_pod5
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.bed import read_bed
from support import ENV, EXAMPLE, ROOT, as_sam, bgzf, run, sh, text_of, to_bam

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


def run_workflow(engine, folder, given, status=0):
    """A list is given as the engine spells one."""
    command = ENGINES[engine]
    for name, value in given.items():
        if isinstance(value, list):
            value = " ".join(value) if engine == "make" else f"[{', '.join(value)}]"
        command += f" {name.upper() if engine == 'make' else name}='{value}'"
    env = {"XDG_CACHE_HOME": str(folder / "cache"), "MAKEFLAGS": ""}
    return sh(command, cwd=folder, env=env, status=status)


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
    run_workflow(engine, tmp_path, given)
    header, *rows = (
        x.split("\t") for x in text_of(tmp_path / "results" / "sites.tsv.gz").splitlines()
    )
    deep = [row for row in rows if int(row[4]) >= 20]
    best = max(deep, key=lambda row: float(row[header.index("level_ks")]))
    assert best[:5] == ["sim_dna", "149", "150", "+", "24"]
    assert text_of(tmp_path / "results" / "places.bed").startswith("sim_dna\t149\t150\t")


def dealt(side, count, folder):
    """The example's reads of one side, as `count` BAM files in small blocks."""
    lines = as_sam(EXAMPLE / f"{side}.bam").splitlines()
    header, records = ([x for x in lines if (x[0] == "@") == kind] for kind in (True, False))
    paths = [folder / f"{side}-{number}.bam" for number in range(count)]
    for number, path in enumerate(paths):
        # Two at a time, since the strands alternate and a replicate needs both.
        share = [x for index, x in enumerate(records) if index // 2 % count == number]
        to_bam("\n".join(header + share), path)
        path.write_bytes(bgzf(gzip.decompress(path.read_bytes()), 500))
    return [path.name for path in paths]


@EACH_ENGINE
@pytest.mark.parametrize(
    ("samples", "controls", "cut", "options"),
    [(1, 1, 150, "--test"), (2, 2, 149, "--test --replicates"), (2, 0, 150, "")],
    ids=["one a side", "replicates", "no control"],
)
def test_regions_change_nothing(engine, samples, controls, cut, options, file, tmp_path):
    # A contig without reads fills the first part, and moves the second cut beside the modified 149.
    file("ref.fa", text_of(EXAMPLE / "ref.fa") + f">a_filler\n{'A' * (800 - 2 * cut)}\n")
    sample, control = dealt("sample", samples, tmp_path), dealt("control", controls, tmp_path)
    signal, model = EXAMPLE / "two_samples.blow5", EXAMPLE / "pore.model"
    given = {"signal": signal, "ref": "ref.fa", "model": model, "shards": 2, "parts": 4}
    run_workflow(engine, tmp_path, given | {"bam": sample, "control": control})
    results = tmp_path / "results"
    assert text_of(results / "sites" / "3-of-4.bed").startswith(f"sim_dna\t{cut}\t")

    sources, inputs = ("--signal", signal, "--ref", tmp_path / "ref.fa", "--model", model), []
    for name in sample + control:
        refined = file(f"{name}.paf", run("ss-refine", *sources, tmp_path / name).data)
        inputs.append(f"--control={refined}" if name in control else refined)
    whole = run(f"ss-pileup {options}", *sources, *inputs)
    found = text_of(results / "sites.tsv.gz").splitlines()
    if not control:
        assert found == whole.lines
        assert not (results / "places.tsv").exists()
        return
    # The last column marks the end of each part.
    assert [x.rpartition("\t")[0] for x in found] == [x.rpartition("\t")[0] for x in whole.lines]
    places = run("ss-sites", stdin=whole.data)
    assert (places.table[0]["contig"], places.table[0]["start"]) == ("sim_dna", "149")
    assert text_of(results / "places.tsv") == places.out
    assert text_of(results / "places.bed") == run("ss-sites -O bed", stdin=whole.data).out


@EACH_ENGINE
def test_several_files_are_not_converted(engine, tmp_path):
    failed = run_workflow(engine, tmp_path, {"bam": dealt("sample", 2, tmp_path)}, status=None)
    assert failed.status != 0
    assert "several BAM files need" in failed.err + failed.out


ODD_NAMES = ["track", "browser", "#1", "HLA-A*01:01", "c:1-2", "a|b;c=d", "a,b", "1", "\u00e9"]


@pytest.mark.parametrize(
    ("lengths", "parts", "compress"),
    [
        ({"chr1": 3_000_001}, 3, bytes),
        ({f"t{number}": 1 + number % 7 for number in range(200_000)}, 2, bytes),
        (dict.fromkeys(ODD_NAMES, 5), 2, gzip.compress),
        ({"b": 2, "empty": 0, "a": 1}, 5, bytes),
    ],
    ids=["one chromosome", "transcripts", "odd names", "more parts than bases"],
)
def test_each_base_is_in_one_region(lengths, parts, compress, file):
    text = "".join(f">{name} words\r\n{'A' * length}\r\n" for name, length in lengths.items())
    command = [sys.executable, ROOT / "examples/make/regions.py"]
    command.append(file("ref.fa", compress(text.encode())))
    reached, sizes = {}, []
    for number in range(1, parts + 1):
        bed = file("part.bed", subprocess.check_output([*command, f"{number}/{parts}"]))
        sizes.append(0)
        for (contig, start, end), _ in read_bed(str(bed), Report()):
            assert start == reached.get(contig, 0)
            reached[contig] = end
            sizes[-1] += end - start
    assert list(reached.items()) == sorted(x for x in lengths.items() if x[1])
    assert max(sizes) - min(sizes) <= 1
