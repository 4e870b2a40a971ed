import os

import numpy as np
import pytest

import simulate
from oracle import tag
from squigpipe.base import codes
from squigpipe.refinement.scaling import fit_scaling
from support import DATA, EXAMPLE, Result, columns, run, text_of

MODEL = EXAMPLE / "pore.model"
COMMAND = f"paf2eventalign --signal {EXAMPLE} --ref {EXAMPLE}/ref.fa --signal-index"


@pytest.fixture(scope="module")
def paf():
    return run("ss-realign", EXAMPLE / "calls.bam").out


def numbers(rows, name):
    return np.array([float(row[name]) for row in rows])


@pytest.mark.realdata
@pytest.mark.parametrize("molecule", ["dna", "rna"])
@pytest.mark.slow
def test_f5c_collapse_table(molecule):
    stem, signal = DATA / "f5c" / molecule, DATA / "signal" / f"r9_{molecule}.blow5"
    options = f"--signal {signal} --ref {stem}.fa --model {stem}.model --signal-index"
    result = run(f"paf2eventalign {options} {stem}.eventalign.paf")
    assert result.has("--kmer-offset none")
    f5c = Result(0, text_of(f"{stem}.collapse.tsv.gz").encode(), "")
    assert result.lines[0] == f5c.lines[0]
    exact = (1, 2, 3, 4, 5, 9, 14, 15)
    assert columns(result.out, *exact) == columns(f5c.out, *exact)
    assert (
        np.abs(
            numbers(result.table, "event_level_mean") - numbers(f5c.table, "event_level_mean")
        ).max()
        <= 0.02
    )
    assert (
        np.abs(numbers(result.table, "event_stdv") - numbers(f5c.table, "event_stdv")).max() <= 0.01
    )
    pairs = [
        pair
        for pair in zip(result.table, f5c.table, strict=True)
        if "N" not in pair[1]["model_kmer"]
    ]
    ours, theirs = zip(*pairs, strict=True)
    assert [row["model_kmer"] for row in ours] == [row["model_kmer"] for row in theirs]
    assert np.abs(numbers(ours, "model_mean") - numbers(theirs, "model_mean")).max() <= 0.7
    wanted = (3, 4, 5, 6, 8, 9, -1)
    back = run("tsv2paf", stdin=result.data).out
    assert columns(back, *wanted) == columns(text_of(f"{stem}.eventalign.paf"), *wanted)


@pytest.mark.realdata
def test_the_fit_to_real_move_tables_is_near_that_of_f5c(tmp_path, file):
    f5c = {
        line.split()[0]: (float(tag(line, "sc")), float(tag(line, "sh")))
        for line in text_of(DATA / "f5c" / "dna.eventalign.paf").splitlines()
    }
    # Each read is its own reference.
    lines = text_of(DATA / "moves" / "r9_dna.sam").splitlines()
    records = [line.split("\t") for line in lines if line.split("\t")[0] in f5c]
    fasta = file("ref.fa", "".join(f">c{x[0]}\n{x[9]}\n" for x in records))
    sam = "".join(
        "\t".join([x[0], "0", f"c{x[0]}", "1", "0", f"{len(x[9])}M", *x[6:]]) + "\n"
        for x in records
    )
    options = f"--signal {DATA}/signal --model {DATA}/f5c/dna.model --summary {tmp_path}/s"
    run(f"paf2eventalign {options} --ref {fasta}", stdin=run("ss-realign", stdin=sam).data)
    fitted = columns(text_of(tmp_path / "s"), 2, 12, 11)[1:]
    assert len(fitted) == 8
    for name, scale, shift in fitted:
        for level in 70, 120:
            expected = f5c[name][0] * level + f5c[name][1]
            assert float(scale) * level + float(shift) == pytest.approx(expected, abs=5)


def test_the_offset_is_estimated_and_levels_follow_the_model(paf):
    result = run(f"{COMMAND} --print-read-names --model {MODEL}", stdin=paf)
    assert result.has(f"--kmer-offset {simulate.CENTRE}")
    contigs, strands = simulate.example().contigs, dict(columns(paf, 1, 5))
    for name, strand in strands.items():
        rows = [row for row in result.table if row["read_name"] == name]
        errors = numbers(rows, "event_level_mean") - numbers(rows, "model_mean")
        assert np.median(np.abs(errors)) < 1
        for row in rows:
            kmer = contigs[row["contig"]][int(row["position"]) :][:5]
            assert row["reference_kmer"] == kmer
            assert row["model_kmer"] == (
                kmer if strand == "+" else simulate.reverse_complement(kmer)
            )
    back = run("tsv2paf", stdin=result.data).out
    assert columns(back, 1, 3, 4, 5, -1) == columns(paf, 1, 3, 4, 5, -1)
    given = run(f"{COMMAND} --print-read-names --kmer-offset 2 --model {MODEL}", stdin=paf)
    assert (given.out, given.err) == (result.out, "")
    assert run(f"{COMMAND} --kmer-offset 4 --model {MODEL}", stdin=paf).has(codes.POOR_FIT)


@pytest.mark.parametrize("offset", [0, 1, 3, 4])
def test_an_off_centre_base_on_both_strands(offset, monkeypatch, tmp_path):
    monkeypatch.setattr(simulate, "CENTRE", offset)
    simulate.example().write(tmp_path)
    options = f"--signal {tmp_path} --ref {tmp_path}/ref.fa --model {tmp_path}/pore.model"
    result = run(f"paf2eventalign {options}", stdin=run("ss-realign", tmp_path / "calls.bam").data)
    assert result.has(f"--kmer-offset {offset}")
    assert not result.has(codes.POOR_FIT)


def test_scaling_samples_and_summary(paf, tmp_path):
    line = paf.splitlines(keepends=True)[0].replace("ss:Z:", "sc:f:2\tsh:f:10\tss:Z:")
    command = f"{COMMAND} --model {MODEL} --kmer-offset 2 --samples --summary {tmp_path}/s"
    unscaled, scaled = (
        run(command, stdin=line).table,
        run(command + " --scale-events", stdin=line).table,
    )
    levels = np.array([simulate.example().model[row["model_kmer"]] for row in unscaled[:3]])
    assert numbers(unscaled[:3], "model_mean") == pytest.approx(2 * levels + 10)
    assert numbers(scaled[:3], "model_mean") == pytest.approx(levels)
    means = numbers(scaled, "event_level_mean")
    assert means == pytest.approx((numbers(unscaled, "event_level_mean") - 10) / 2, abs=0.01)
    samples = [np.array(row["samples"].split(","), float) for row in unscaled]
    assert [x.mean() for x in samples] == pytest.approx(means, abs=0.01)
    assert [len(x) for x in samples] == list(
        numbers(unscaled, "end_idx") - numbers(unscaled, "start_idx")
    )
    assert columns(text_of(tmp_path / "s"), 1, 2, 6, 11, 12) == [
        ["read_index", "read_name", "num_events", "shift", "scale"],
        ["0", line.split()[0], str(len(unscaled)), "10.000", "2.000"],
    ]


def test_two_column_standardised_levels(paf, file):
    model = simulate.example().model
    table = file("levels.txt", "".join(f"{k}\t{(v - 90) / 16:.6f}\n" for k, v in model.items()))
    expected = numbers(run(f"{COMMAND} --model {MODEL}", stdin=paf).table, "model_mean")
    result = run(f"{COMMAND} --model {table}", stdin=paf.replace("ss:Z:", "sc:f:1\tsh:f:0\tss:Z:"))
    assert numbers(result.table, "model_mean") == pytest.approx(expected, abs=0.011)
    assert result.has(codes.REFITTED)


def test_unknown_bases_have_no_model(paf, file):
    contigs = simulate.example().contigs
    masked = contigs["sim_dna"][:50].lower() + "N" + contigs["sim_dna"][51:]
    fasta = file("ref.fa", f">sim_dna\n{masked}\n")
    command = f"paf2eventalign --signal {EXAMPLE} --ref {fasta} --kmer-offset 2 --model {MODEL}"
    rows = run(command, stdin=paf.splitlines()[0]).table
    unknown = [row for row in rows if row["model_kmer"] == "NNNNN"]
    assert unknown == [row for row in rows if 46 <= int(row["position"]) <= 50] != []
    assert {(row["model_mean"], row["standardized_level"]) for row in unknown} == {("0.00", "inf")}


def test_the_fit_ignores_outliers():
    rng = np.random.default_rng(1)
    expected = rng.uniform(60, 130, 1000)
    levels = 1.1 * expected - 7 + rng.normal(0, 1, 1000)
    levels[::7] = 250
    assert fit_scaling(levels, np.ones(1000), expected) == pytest.approx((-7, 1.1), rel=0.05)


def test_mistakes(paf, file):
    command = f"{COMMAND} --model {MODEL}"
    in_read = run("mv2paf", EXAMPLE / "calls.bam").data
    assert "ss-realign" in run(command, stdin=in_read, status=1).err
    assert "0 to 4" in run(command + " --kmer-offset 5", stdin=paf, status=2).err
    assert "--ref" in run(f"paf2eventalign --signal {EXAMPLE} --model {MODEL}", status=2).err
    assert "line 2" in run(COMMAND, "--model", file("m", "AAA\t1\nAAC\tx\n"), status=1).err
    assert "pore model" in run(COMMAND, "--model", EXAMPLE / "ref.fa", status=1).err


def test_weak_grounds_are_named(paf, file):
    half = file("half.model", "".join(MODEL.read_text().splitlines(keepends=True)[:503]))
    assert run(COMMAND, "--model", half, stdin=paf).has("524 of 1024")
    cropped = run("ss-realign --region sim_dna:121-140", EXAMPLE / "calls.bam").data
    assert run(COMMAND, "--model", MODEL, stdin=cropped).has(codes.SHORT_FIT)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_no_table_without_its_summary(paf, tmp_path):
    run(f"{COMMAND} --model {MODEL} --summary /dev/full -o {tmp_path}/out", stdin=paf, status=1)
    assert os.listdir(tmp_path) == []


def test_reads_after_the_sample_and_reads_that_cannot_be_fitted(paf, monkeypatch):
    command = f"{COMMAND} --model {MODEL}"
    name = paf.split()[0]
    tiny = f"{name}\t90\t0\t9\t+\tsim_dna\t400\t{{}}\t1\t1\t255\tss:Z:9,\n"
    text = tiny.format("9\t10") + tiny.format("0\t1") + paf
    whole = run(command, stdin=text)
    assert whole.has(codes.UNFITTABLE, "1 record")
    assert whole.has(codes.NO_SIGNAL, "1 record")
    monkeypatch.setattr("squigpipe.refinement.placing._POSITIONS_TO_CHOOSE_OFFSET", 600)
    early = run(command, stdin=text)
    assert (early.out, early.has("first 6 reads")) == (whole.out, True)


def test_shards_never_share_a_read_index(paf, file, tmp_path):
    command = f"{COMMAND} --model {MODEL} --kmer-offset 2 {file('in.paf', paf)}"
    tables = [run(f"{command} --shard {n}/3 --write-summary {tmp_path}/{n}").out for n in (1, 2, 3)]
    names = [part for n in (1, 2, 3) for part in ("--names-from", tmp_path / str(n))]
    back = run("tsv2paf", *names, stdin="".join(tables))
    assert (columns(back.out, 1, -1), back.err) == (columns(paf, 1, -1), "")
