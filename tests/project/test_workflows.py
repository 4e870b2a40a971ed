"""The Makefile and Snakemake examples, run for real."""

import gzip
import os
import shutil
import subprocess
import sys

import pysam
import pyslow5
import pytest

from messages import has
from signal_files import write_pod5
from support import ENV, EXAMPLE, ROOT, as_sam, bgzf, run, sh, text_of, to_bam
from workflows import BAM, COMPARISON, EACH_ENGINE, ENGINES, MODEL, REF, SIGNAL, dealt, run_workflow

# Stands in for mv2paf: logs each call, and fails on shard 3 while a marker file exists.
FLAKY = """#!/bin/sh
echo "$2" >> calls.log
if [ "$2" = 3/4 ] && [ -e broken ]; then exit 1; fi
exec mv2paf "$@"
"""
pytestmark = pytest.mark.slow


def is_up_to_date(engine, folder, given):
    if engine == "make":
        return run_workflow(engine, folder, given, status=None, flags="-q").status == 0
    result = run_workflow(engine, folder, given, flags="-n")
    return "Nothing to be done" in result.out + result.err


def messages_of(result):
    """Return what the commands and htslib wrote to standard error."""
    starts = ("ss-refine:", "ss-pileup:", "ss-index:", "[W::", "[E::", "make")
    return [line for line in result.err.splitlines() if line.startswith(starts)]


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
        "plot": "svg",
        "sites_options": "--title '{a} $b, (c)' --max-q 0.05",
    }
    run_workflow(engine, tmp_path, given)
    assert "{a} $b, (c)" in text_of(tmp_path / "results" / "places.svg")
    assert is_up_to_date(engine, tmp_path, given)
    header, *rows = (
        x.split("\t") for x in text_of(tmp_path / "results" / "sites.tsv.gz").splitlines()
    )
    deep = [row for row in rows if int(row[4]) >= 20]
    best = max(deep, key=lambda row: float(row[header.index("level_ks")]))
    assert best[:5] == ["sim_dna", "149", "150", "+", "24"]
    assert text_of(tmp_path / "results" / "places.bed").startswith("sim_dna\t149\t150\t")


def unsplit_table(sources, samples, controls, options, file, read_options=""):
    """Return the table of one ss-pileup over the PAF of one ss-refine for each input."""
    inputs = []
    for number, path in enumerate(samples + controls):
        paf = file(f"{number}.paf", run(f"ss-refine {read_options}", *sources, path).data)
        inputs.append(f"--control={paf}" if path in controls else paf)
    return run(f"ss-pileup {options} {read_options}", *sources, *inputs)


def assert_same_results(results, whole):
    found = text_of(results / "sites.tsv.gz").splitlines()
    # The last column marks the end of each part.
    assert [x.rpartition("\t")[0] for x in found] == [x.rpartition("\t")[0] for x in whole.lines]
    places = run("ss-sites", stdin=whole.data)
    assert places.table
    assert text_of(results / "places.tsv") == places.out
    assert text_of(results / "places.bed") == run("ss-sites -O bed", stdin=whole.data).out


@pytest.mark.parametrize(
    ("engine", "replicates", "shards", "parts", "options"),
    [
        pytest.param(*case, marks=pytest.mark.needs(case[0]))
        for case in [
            ("make", 1, 1, 1, ""),
            ("make", 1, 3, 2, "--max-depth 12 --min-depth 0"),
            ("make", 2, 2, 3, ""),
            ("make", 1, 1, 60, ""),
            ("snakemake", 2, 2, 7, "--max-depth 16"),
        ]
    ],
)
def test_splitting_changes_nothing(engine, replicates, shards, parts, options, file, tmp_path):
    samples = dealt("sample", replicates, tmp_path)
    controls = dealt("control", replicates, tmp_path)
    given = COMPARISON | {"bam": samples, "control": controls, "pileup_options": options}
    result = run_workflow(engine, tmp_path, given | {"shards": shards, "parts": parts})
    # With --max-depth, ss-pileup rightly says that it drew a subset.
    assert bool(messages_of(result)) == bool(options)
    assert all(has(message, "--max-depth") for message in messages_of(result))

    results = tmp_path / "results"
    bams = sorted(results.rglob("*.bam"))
    assert [path.name for path in bams] == [
        f"{side}{number + 1}.bam" for side in ("control", "sample") for number in range(replicates)
    ]
    for path in bams:
        with pysam.AlignmentFile(path) as bam:
            reads = list(bam.fetch("sim_dna"))
            assert len(reads) == 48 // replicates
            assert all(read.has_tag("ss") for read in reads)
            assert len(bam.header["RG"]) == 2

    options += " --test" if "--min-depth" in options else " --test --min-depth 3"
    if replicates > 1:
        options += " --replicates"
    sources = ("--signal", SIGNAL, "--ref", REF, "--model", MODEL)
    paths = ([tmp_path / name for name in names] for names in (samples, controls))
    assert_same_results(results, unsplit_table(sources, *paths, options, file))


@pytest.mark.needs("make")
def test_cuts_beside_the_modified_site(file, tmp_path):
    given = COMPARISON | {"parts": 2, "pileup_options": "--max-depth 16"}
    run_workflow("make", tmp_path, given)
    sources = ("--signal", SIGNAL, "--ref", REF, "--model", MODEL)
    options = "--test --min-depth 3 --max-depth 16"
    whole = unsplit_table(sources, [given["bam"]], [given["control"]], options, file)
    for cut in 147, 149, 150, 152:
        file("results/sites/1-of-2.bed", f"sim_dna\t0\t{cut}\n")
        file("results/sites/2-of-2.bed", f"sim_dna\t{cut}\t400\n")
        (tmp_path / "results/sites/planned-2").touch()
        run_workflow("make", tmp_path, given)
        second_part = text_of(tmp_path / "results/sites/2-of-2.tsv.gz")
        assert second_part.startswith(f"sim_dna\t{cut}\t")
        assert_same_results(tmp_path / "results", whole)


@pytest.mark.needs("make")
@pytest.mark.parametrize("parts", [1, 3])
def test_odd_contigs_out_of_name_order_in_a_gzipped_reference(parts, file, tmp_path):
    contigs = ["track", "HLA-A*01:01", "#1"]
    sequence = "".join(text_of(REF).split(">")[1].splitlines()[1:])
    (tmp_path / "genome").mkdir()
    fasta = "".join(f">{name}\n{sequence}\n" for name in contigs)
    ref = file("genome/ref.fa.gz", gzip.compress(fasta.encode()))
    paths = []
    for side in "sample", "control":
        lines = [f"@SQ\tSN:{name}\tLN:400" for name in contigs]
        lines += [x for x in as_sam(EXAMPLE / f"{side}.bam").splitlines() if x[:3] == "@RG"]
        records = [x for x in as_sam(EXAMPLE / f"{side}.bam").splitlines() if x[0] != "@"]
        for index, record in enumerate(records):
            # The first contig gets enough reads for the modified site to be found.
            contig = contigs[max(index // 2 % 8 - 5, 0)]
            lines.append(record.replace("\tsim_dna\t", f"\t{contig}\t"))
        paths.append(to_bam("\n".join(lines), tmp_path / f"{side}.bam"))
    given = COMPARISON | {"bam": paths[0], "control": paths[1], "ref": ref, "parts": parts}
    assert not messages_of(run_workflow("make", tmp_path, given))
    assert os.listdir(tmp_path / "genome") == ["ref.fa.gz"]
    sources = ("--signal", SIGNAL, "--ref", ref, "--model", MODEL)
    whole = unsplit_table(sources, paths[:1], paths[1:], "--test --min-depth 3", file)
    assert {row["contig"] for row in whole.table} == set(contigs)
    assert_same_results(tmp_path / "results", whole)


@EACH_ENGINE
def test_no_control_and_supplementary_records(engine, file, tmp_path):
    lines = as_sam(EXAMPLE / "sample.bam").splitlines()
    lines[-8:] = [line.replace("\t0\tsim_dna", "\t2048\tsim_dna") for line in lines[-8:]]
    bam = to_bam("\n".join(lines), tmp_path / "in.bam")
    given = COMPARISON | {"bam": bam, "control": [], "parts": 2, "read_options": "--supplementary"}
    run_workflow(engine, tmp_path, given)
    sources = ("--signal", SIGNAL, "--ref", REF, "--model", MODEL)
    whole = unsplit_table(sources, [bam], [], "", file, read_options="--supplementary")
    assert whole.out != unsplit_table(sources, [bam], [], "", file).out
    assert text_of(tmp_path / "results" / "sites.tsv.gz") == whole.out
    assert not (tmp_path / "results" / "places.tsv").exists()


OUTPUTS = {"signal.ssi", "reference/indexed.fa.fai", "sample1.bam", "control1.bam"}
OUTPUTS |= {"sites.tsv.gz", "places.tsv"}


@EACH_ENGINE
def test_a_change_remakes_what_depends_on_it(engine, file, tmp_path):
    results = tmp_path / "results"
    (tmp_path / "signal").mkdir()
    shutil.copy(SIGNAL, tmp_path / "signal")
    model = file("pore.model", MODEL.read_bytes())
    given = COMPARISON | {"signal": "signal", "model": model, "shards": 2, "parts": 1}

    def times():
        return {name: (results / name).stat().st_mtime_ns for name in OUTPUTS}

    def remade(**changes):
        """Run again with these changes, and return the outputs that were written."""
        given.update(changes)
        before = times()
        if engine == "make":
            run_workflow(engine, tmp_path, given, flags="-n")
            assert not is_up_to_date(engine, tmp_path, given)
        run_workflow(engine, tmp_path, given)
        if engine == "make":
            assert is_up_to_date(engine, tmp_path, given)
        return {name for name, time in times().items() if time != before[name]}

    run_workflow(engine, tmp_path, given)
    # A dry run with other options must leave no trace, and a file that is not signal is no change.
    assert not is_up_to_date(engine, tmp_path, given | {"refine_options": "--min-mapq 1"})
    file("signal/notes.txt", "")
    assert is_up_to_date(engine, tmp_path, given)
    tables = {"sites.tsv.gz", "places.tsv"}
    refined = {"sample1.bam", "control1.bam", *tables}
    assert remade(sites_options="--max-q 0.01") == {"places.tsv"}
    assert remade(pileup_options="--min-depth 5") == tables
    older = file("older.bam", given["bam"].read_bytes())
    os.utime(older, (1, 1))
    assert remade(bam=older) == {"sample1.bam", *tables}
    os.utime(model, (1, 1))
    assert remade() == refined
    if engine == "make":
        assert remade(bam=given["control"], control=given["bam"]) == refined
        assert remade(parts=2) == tables
    os.utime(shutil.copy(EXAMPLE / "signal.blow5", tmp_path / "signal"), (1, 1))
    assert remade() == {"signal.ssi", *refined}


# Stands in for ss-refine: logs each shard, and fails on the second once its output is complete.
FLAKY_REFINE = f"""#!/bin/sh
shard=$(echo "$*" | grep -o '[12]/2 ')
echo $shard >> calls.log
{os.path.dirname(sys.executable)}/ss-refine "$@" && test $shard != "$(cat broken)"
"""


@EACH_ENGINE
def test_refinement_resumes_after_a_failed_shard(engine, file, tmp_path):
    (tmp_path / "bin").mkdir()
    file("bin/ss-refine", FLAKY_REFINE).chmod(0o755)
    given = COMPARISON | {"control": [], "shards": 2, "parts": 1, "python": sys.executable}
    file("broken", "2/2")
    assert run_workflow(engine, tmp_path, given, status=None).status != 0
    assert [path.name for path in tmp_path.rglob("*.bam")] == ["1-of-2.bam"]
    file("broken", "")
    run_workflow(engine, tmp_path, given)
    assert sorted(text_of(tmp_path / "calls.log").split()) == ["1/2", "2/2", "2/2"]
    assert {path.name for path in tmp_path.rglob("*.bam*")} == {"sample1.bam", "sample1.bam.csi"}


@pytest.mark.needs("make", "snakemake")
def test_the_results_say_what_made_them(tmp_path):
    given = COMPARISON | {"out": "out", "read_options": "--min-mapq 1"}
    swapped = given | {"bam": given["control"], "control": given["bam"]}
    run_workflow("make", tmp_path, given)
    assert is_up_to_date("snakemake", tmp_path, given)
    plan = run_workflow("snakemake", tmp_path, swapped | {"out": f"{tmp_path}/out/"}, flags="-n")
    assert "output: out/sample1.bam" in plan.out + plan.err
    assert is_up_to_date("make", tmp_path, given)

    before = text_of(tmp_path / "out/places.tsv")
    (tmp_path / "elsewhere").mkdir()
    run_workflow("snakemake", tmp_path / "elsewhere", swapped | {"out": "../out"})
    assert text_of(tmp_path / "out/places.tsv") != before
    assert is_up_to_date("make", tmp_path, swapped)
    assert not is_up_to_date("make", tmp_path, given)

    shutil.rmtree(tmp_path / "out/settings")
    plan = run_workflow("snakemake", tmp_path, given, flags="-n")
    assert "output: out/sample1.bam" in plan.out + plan.err


@EACH_ENGINE
@pytest.mark.parametrize("shards", [1, 2])
def test_an_input_without_refined_reads_fails(engine, shards, tmp_path):
    given = COMPARISON | {"control": [], "shards": shards, "parts": 1}
    if shards == 1:
        # Without shards, ss-refine itself refuses the wrong signal. It accepts an empty input.
        given["bam"] = to_bam("@SQ\tSN:sim_dna\tLN:400", tmp_path / "empty.bam")
    else:
        given["signal"] = EXAMPLE / "signal.blow5"
    failed = run_workflow(engine, tmp_path, given, status=None)
    assert failed.status != 0
    assert has(failed.err, f"{given['bam']}: no read was refined", "signal files")
    assert not (tmp_path / "results/sample1.bam").exists()


@EACH_ENGINE
def test_outdated_tables_and_places_are_removed(engine, file, tmp_path):
    results = tmp_path / "results"
    (results / "sites").mkdir(parents=True)
    places = {"places.tsv", "places.bed", "places.png", "places.svg", "places.pdf"}
    tables = {"sites/2-of-15.tsv.gz", "sites/2-of-15.bed", "sites/planned-15"}
    others = {"places.txt", "places.old.png", "sites/1a-of-5.bed", "sites/planned-2x"}
    others |= {"control1.bam"}

    def left_after(step, **changes):
        """Bring one step's settings up to date, and return the files that remain."""
        names = places | tables | others
        for name in names:
            file(f"results/{name}", "")
        flags = f"results/settings/{step}"
        run_workflow(engine, tmp_path, COMPARISON | changes, flags=flags)
        return {name for name in names if (results / name).exists()}

    assert left_after("pileup", parts=15) == others
    assert left_after("pileup", parts=1) == others
    assert left_after("sites", parts=1, plot="png") == tables | others
    assert left_after("sites", parts=1) == tables | others
    assert left_after("pileup", parts=1, control=[]) == others


@pytest.mark.parametrize("size", [0, 3000])
def test_sorting_adds_nothing_to_the_message_of_a_failed_command(size, tmp_path):
    writer = f"head -c {size} {EXAMPLE}/sample.bam; echo It failed. >&2; exit 3"
    command = f"{sys.executable} {ROOT}/examples/make/sorted_bam.py sort out.bam sh -c '{writer}'"
    assert sh(command, cwd=tmp_path, status=3).err == "It failed.\n"
    assert not os.listdir(tmp_path)
