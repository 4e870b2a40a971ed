"""Refinement of real reads whose mv, ts and ns tags were stripped."""

import json
import random
import re
import sys
from functools import cache

import numpy as np
import pytest

import oracle
import simulate
from squigpipe.base import codes
from support import DATA, SHARED, as_sam, run, sh

pytestmark = [pytest.mark.realdata, pytest.mark.slow]
R10, RNA004 = DATA / "models" / "dna_r10.txt.gz", DATA / "models" / "rna004.txt.gz"
R9, RNA002 = DATA / "f5c" / "dna.model", DATA / "f5c" / "rna.model"
ECOLI = "../cases/nomoves/ecoli"
# The records, signal, reference and model of each set.
SETS = {
    "r10": ("refine/r10.bam", "signal/r10_dna.pod5", "refine/r10.fa", R10),
    "methylated": ("sites/r10_methylated.bam", "sites/r10_methylated.pod5", "refine/r10.fa", R10),
    "r9": ("calls/r9.bam", "signal/r9_dna.blow5", "calls/r9.fa", R9),
    "ecoli": (f"{ECOLI}.bam", f"{ECOLI}.blow5", f"{ECOLI}.fa", R9),
    "rna002": ("refine/rna002.bam", "refine/rna002.pod5", "refine/rna002.fa", RNA002),
    "native": ("sites/rrna_native.bam", "sites/rrna_native.pod5", "sites/rrna.fa", RNA002),
    "ivt": ("sites/rrna_ivt.bam", "sites/rrna_ivt.pod5", "sites/rrna.fa", RNA002),
    "m6a": ("m6a/modified.bam", "m6a/modified.pod5", "m6a/ref.fa", RNA002),
    "curlcakes": ("m6a/control.bam", "m6a/control.pod5", "m6a/ref.fa", RNA002),
    "trna": ("refine/trna_wild.bam", "refine/trna_wild.pod5", "refine/trna.fa", RNA004),
}


@cache
def refined(name, with_moves=False):
    bam, signal, fasta, model = SETS[name]
    sam = as_sam(DATA / bam)
    if not with_moves:  # One set also has uncalled4's tags, which would serve as a guide.
        sam = re.sub(r"\t(?:mv|ts|ns|u[a-z]):[Bi]:\S+", "", sam)
    return run(
        f"ss-refine --signal {DATA / signal} --ref {DATA / fasta} --model {model}", stdin=sam
    )


def score(name, result, file):
    _, signal, fasta, model = SETS[name]
    files = f"{file('o.paf', result.out)} {DATA / signal} {DATA / fasta} {model}"
    return json.loads(sh(f"{sys.executable} {SHARED}/bench/score-alignment {files}").out)


def share_near(result, with_moves):
    """The share of positions whose middle sample the other run gives to one within two bases."""

    def positions_and_middles(line):
        return np.array(
            [(x, (start + end) / 2) for x, start, end in oracle.paf_rows(line) if end]
        ).T

    others = {line.split()[0]: line for line in with_moves.lines}
    near = []
    for line in result.lines:
        if other := others.get(line.split()[0]):
            positions, middles = positions_and_middles(line)
            other_positions, other_middles = positions_and_middles(other)
            distances = np.interp(middles, other_middles, other_positions).round() - positions
            near.append(np.abs(distances[np.isin(positions, other_positions)]) <= 2)
    return np.concatenate(near).mean()


@pytest.mark.parametrize(
    ("name", "kept", "near"),
    [
        ("r10", 14, 0.99),
        ("r9", 40, 0.99),
        ("ecoli", 94, None),
        ("rna002", 6, 0.98),
        ("native", 199, 0.975),
        ("m6a", 118, 0.945),
        ("trna", 165, 0.93),
        # No default was chosen on these two. They have the targets of the reads most like them.
        ("ivt", 117, 0.975),
        ("curlcakes", 107, 0.945),
    ],
)
def test_targets(name, kept, near, file):
    found = score(name, refined(name), file)
    assert found["reads"] >= kept
    assert refined(name).has(codes.GUIDE_MADE, f"{found['reads']} records")
    assert (found["covered"] >= 0.99, found["short"] <= 0.025) == (True, True), found
    if near is None:
        assert found["level_error"] <= 0.085
        return
    with_moves = refined(name, with_moves=True)
    assert found["level_error"] <= score(name, with_moves, file)["level_error"] + 0.003
    assert share_near(refined(name), with_moves) >= near


@pytest.mark.parametrize(
    ("sample", "control", "depth", "stem", "found"),
    [("methylated", "r10", 4, "r10", 52), ("native", "ivt", 10, "rrna", 12)],
)
def test_sites(sample, control, depth, stem, found, file):
    signal = " ".join(f"--signal {DATA / SETS[name][1]}" for name in (sample, control))
    options = f"{signal} --min-depth {depth} --control {file('c.paf', refined(control).out)}"
    table = run(f"ss-pileup --test {options}", stdin=refined(sample).out).out
    sites = file("all.tsv", run("ss-sites --all", stdin=table).out)
    beds = f"{DATA}/sites/{stem}.known.bed {DATA}/sites/{stem}.tested.bed"
    scores = json.loads(
        sh(f"{sys.executable} -W ignore {SHARED}/bench/score-sites {sites} {beds}").out
    )
    assert (scores["found"] >= found, scores["false"] <= 3) == (True, True), scores


WRONG = {
    "reversed": lambda x: x[::-1],
    "other strand": simulate.reverse_complement,
    "shuffled": lambda x: "".join(random.Random(x).sample(x, len(x))),
    "other molecule": lambda x: x,
}


@pytest.mark.parametrize("name", ["r10", "r9", "ecoli", "native", "m6a", "trna"])
def test_wrong_pairings_are_refused(name):
    bam, signal, _, model = SETS[name]
    records = [line.split("\t") for line in as_sam(DATA / bam).splitlines() if line[0] != "@"]
    reads = {
        x[0]: simulate.reverse_complement(x[9]) if int(x[1]) & 16 else x[9]
        for x in records
        if not any(field.startswith("pi:Z:") for field in x[11:])
    }
    for kind, spoil in WRONG.items():
        rna = (model in (RNA002, RNA004)) != (kind == "other molecule")
        command = f"ss-refine --signal {DATA / signal} --model {model} --{'rna' if rna else 'dna'}"
        fasta = "".join(f">{read}\n{spoil(sequence)}\n" for read, sequence in reads.items())
        passed = [len(reads[line.split()[0]]) for line in run(command, stdin=fasta, status=1).lines]
        assert max(passed, default=0) < 500, kind
        assert len(passed) <= 0.03 * len(reads), kind


def test_trnas_with_moves_on_the_wrong_strand_are_refused():
    bam, signal, fasta, model = SETS["trna"]
    sam = re.sub(r"(?m)^([^@]\S*)\t0\t", r"\1\t16\t", as_sam(DATA / bam))
    sources = f"--signal {DATA / signal} --ref {DATA / fasta} --model {model}"
    result = run(f"ss-refine {sources}", stdin=sam, status=1)
    assert len(result.lines) <= 0.03 * 180
