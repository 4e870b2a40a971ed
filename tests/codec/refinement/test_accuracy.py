"""Refinement of real reads, measured by the scorer that comes with them."""

import json
import sys

import numpy as np
import pytest

from real_samples import SITES, refined
from squigpipe.base import codes
from support import DATA, ROOT, SHARED, run, sh, text_of

pytestmark = pytest.mark.realdata
REFINE, MODELS = DATA / "refine", DATA / "models"
R10 = (
    REFINE / "r10.bam",
    DATA / "signal" / "r10_dna.pod5",
    REFINE / "r10.fa",
    MODELS / "dna_r10.txt.gz",
)
RNA002 = *(REFINE / f"rna002.{x}" for x in ("bam", "pod5", "fa")), DATA / "f5c" / "rna.model"
TRNA = (
    *(REFINE / x for x in ("trna_wild.bam", "trna_wild.pod5", "trna.fa")),
    MODELS / "rna004.txt.gz",
)
FIGURES = "level_error", "far_off", "sample_error", "spread"


def score(paf, file, signal, fasta, model, planted=""):
    scorer = f"{sys.executable} {SHARED}/bench/score-alignment"
    return json.loads(sh(f"{scorer} {file('o.paf', paf)} {signal} {fasta} {model} {planted}").out)


def check(found, targets, reads):
    assert all(found[name] <= x for name, x in zip(FIGURES, targets, strict=False)), found
    assert (found["covered"] >= 0.99, found["short"] <= 0.025) == (True, True), found
    assert found["reads"] >= reads


def refine(records, signal, fasta, model=None, status=0):
    options = f"--signal {signal} --ref {fasta}" + f" --model {model}" * bool(model)
    return run(f"ss-refine {options} {records}", status=status)


@pytest.mark.parametrize(
    ("inputs", "targets", "reads"),
    [
        (R10, (0.090, 0.018, 0.165, 0.095), 14),
        (R10[:3], (0.105, 0.040, 0.195, 0.100), 14),
        (RNA002, (0.098, 0.026, 0.245), 6),
        (TRNA, (0.128, 0.110, 0.320, 0.210), 175),
    ],
    ids=["r10", "r10 without a model", "rna002", "trna"],
)
@pytest.mark.slow
def test_targets(inputs, targets, reads, file):
    scored_with = inputs[1:] if len(inputs) == 4 else R10[1:]
    check(score(refine(*inputs).out, file, *scored_with), targets, reads)


@pytest.mark.parametrize(
    ("label", "name", "stem", "fasta", "model", "reads"),
    [
        ("R10.4.1 DNA with 5mC", "methylated", "r10_methylated", *R10[2:], 14),
        ("RNA002 rRNA, native", "native", "rrna_native", SITES / "rrna.fa", RNA002[3], 201),
        ("RNA002 rRNA, in vitro", "ivt", "rrna_ivt", SITES / "rrna.fa", RNA002[3], 118),
    ],
    ids=["methylated r10", "native rrna", "in vitro rrna"],
)
@pytest.mark.slow
def test_the_manual_has_the_scores_of_held_out_reads(label, name, stem, fasta, model, reads, file):
    """No default of refinement was chosen on these reads. Do not tune on them."""
    page = (ROOT / "docs" / "refinement.md").read_text()
    rows = page[page.index(f"| {label}, {reads} reads") :].splitlines()[:2]
    moves = run("ss-realign", SITES / f"{stem}.bam").out
    for row, paf in zip(rows, (moves, refined(name)), strict=True):
        found = score(paf, file, SITES / f"{stem}.pod5", fasta, model)
        stated = [float(cell) for cell in row.split("|")[3:9]]
        measured = [found[x] for x in (*FIGURES, "covered", "short")]
        assert measured == pytest.approx(stated, abs=0.001)
        assert found["reads"] == reads


@pytest.mark.parametrize(("model", "target"), [(R10[3], 0.870), (None, 0.840)])
@pytest.mark.slow
def test_planted_bases_stand_out(model, target, file):
    fasta = REFINE / "r10.planted.fa"
    paf = refine(*R10[:2], fasta, model).out
    found = score(paf, file, R10[1], fasta, R10[3], REFINE / "r10.planted.txt")
    assert found["planted_auc"] >= target


def test_r9_in_read_space(file):
    names = [line.split()[0] for line in text_of(DATA / "f5c" / "dna.resquiggle.paf").splitlines()]
    records = [x.split("\t") for x in text_of(DATA / "moves" / "r9_dna.sam").splitlines()]
    records = [fields for fields in records if fields[0] in names]
    signal, model = DATA / "signal" / "r9_dna.blow5", DATA / "f5c" / "dna.model"
    sam = "".join("\t".join(fields) + "\n" for fields in records)
    paf = run(f"ss-refine --signal {signal} --model {model}", stdin=sam).out
    fasta = file("reads.fa", "".join(f">{x[0]}\n{x[9]}\n" for x in records))
    check(score(paf, file, signal, fasta, model), (0.098, 0.030, 0.212), 8)


@pytest.mark.parametrize("source", ["refine/r10.f5c.paf.gz", "uncalled4/r10.bam --use uncalled4"])
@pytest.mark.slow
def test_other_tools_alignments_are_guides_too(source, file):
    found = score(refine(f"{DATA}/{source}", *R10[1:]).out, file, *R10[1:])
    assert found["level_error"] <= 0.090
    assert found["reads"] == 14


@pytest.mark.slow
def test_the_learned_model_follows_the_published_one():
    learned = run(f"ss-model --signal {R10[1]} --ref {R10[2]} {R10[0]}").lines
    levels = [
        [float(line.split()[1]) for line in lines if line[0] in "ACGT"]
        for lines in (learned, text_of(R10[3]).splitlines())
    ]
    assert np.corrcoef(levels)[0, 1] >= 0.98


@pytest.mark.slow
def test_wrong_models_and_moves(file):
    assert refine(*R10[:3], DATA / "f5c" / "dna.model", status=1).has(codes.OTHER_CHEMISTRY)
    backwards = refine(*RNA002[:3], MODELS / "rna002_3to5.model")
    assert backwards.has("3' to 5'")
    assert score(backwards.out, file, *RNA002[1:])["level_error"] <= 0.098
    assert not refine(*RNA002).has("3' to 5'")
    without_ts = "".join(
        "\t".join(x for x in line.split("\t") if not x.startswith(("ts:i", "ns:i"))) + "\n"
        for line in run("ss-realign -O sam", TRNA[0]).lines
    )
    assert "ts tags" in refine(file("in.sam", without_ts), *TRNA[1:], status=1).err


def test_the_pseudouridine_is_found_in_every_trna(file):
    wild, mutant = (
        refine(REFINE / f"trna_{x}.bam", REFINE / f"trna_{x}.pod5", *TRNA[2:]).lines
        for x in ("wild", "mutant")
    )

    def peaks(sample, control):
        command = f"ss-pileup --signal {TRNA[1]} --signal {REFINE}/trna_mutant.pod5 --min-depth 20"
        other = file("control.paf", "\n".join(control) + "\n")
        rows = run(f"{command} --control {other}", stdin="\n".join(sample) + "\n").table
        rows.sort(key=lambda row: float(row["level_ks"]))
        return {row["contig"][10:13]: row for row in rows}

    sites = {"Arg": 79, "Gly": 78, "Ala": 78}
    found = peaks(wild, mutant)
    assert all(abs(int(found[x]["start"]) - site) <= 1 for x, site in sites.items())
    assert max(float(row["level_p"]) for row in found.values()) < 1e-7
    for reads in wild, mutant:
        assert min(float(row["level_p"]) for row in peaks(reads[::2], reads[1::2]).values()) > 1e-4
