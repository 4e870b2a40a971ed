"""Calls that once misled, and the recipe for a bacterium at a whole experiment's shape."""

import re
import sys
from collections import defaultdict

import numpy as np
import pytest

from naive_modkit import call_lists
from pages import example_with
from support import DATA, ROOT, SHARED, numbers, run, sh

pytestmark = pytest.mark.realdata
CASES = SHARED / "cases" / "calls"
R10_MODEL = DATA / "models" / "dna_r10.txt.gz"


class Case:
    def __init__(self, name, file):
        self.folder = CASES / name
        self.options = f"--signal {self.folder} --ref {self.folder}/ref.fa --model {R10_MODEL}"
        self._file = file
        self._control = file("control.sam", self.refined("control"))
        self.treated = self.refined("treated")

    def refined(self, sample):
        return run(f"ss-refine {self.options} -O sam {self.folder}/{sample}.sam").out

    def train(self, motif, code):
        """Return the option that names the caller."""
        options = f"--motif {motif} --code {code} --control {self._control}"
        caller = run(f"ss-train {self.options} {options}", stdin=self.treated).out
        return f"--modification {self._file(f'{motif[:-2]}.json', caller)}"

    def call(self, options, reads):
        return run(f"ss-call {self.options} {options}", stdin=reads)


def test_both_strands_of_a_bipartite_site_share_one_list(file):
    case = Case("two_motifs", file)
    callers = [case.train(motif, "a") for motif in ("AACNNNNNNGTGC:1", "GCACNNNNNNGTT:2")]
    records = case.call(f"{' '.join(callers)} -O sam", case.treated).records
    lists = [only for (only,) in map(call_lists, records)]
    assert {(x.base, x.code) for x in lists} == {("A", "a")}
    assert sum(len(x.listed) for x in lists) == 404


def test_few_lone_bases_are_called_surely_unmodified(file):
    case = Case("lone_bases", file)
    rows = case.call(case.train("T:0", "T"), case.refined("sparse")).table
    modified = np.isin(numbers(rows, "start"), np.loadtxt(case.folder / "modified.txt"))
    ratios = numbers(rows, "log_lik_ratio")
    print(
        np.sum(ratios[modified] <= -2),
        np.sum(ratios[modified] >= 2),
        np.mean(ratios[~modified] >= 2),
    )
    assert modified.sum() == 150
    assert np.mean(ratios[modified] <= -2) <= 0.15
    assert np.mean(ratios[~modified] >= 2) <= 0.01


def test_variants_are_marked_and_counted_apart(file):
    case = Case("snps", file)
    caller = case.train("CG:0", "m")
    reads = case.refined("snp")
    variants = set((case.folder / "snps.txt").read_text().split())
    rows = case.call(f"{caller} --compare-bases", reads).table
    assert [x["start"] in variants for x in rows] == [x["basecall"] == "mismatch" for x in rows]
    sites = map(str.split, case.call(f"{caller} -O bedmethyl", reads).lines)
    counts = [" ".join(fields[11:]) for fields in sites if fields[1] in variants]
    assert counts == ["0 0 0 0 0 6 0"] * 33


def test_a_table_for_gpc_calls_gpc():
    folder = CASES / "gpc_table"
    options = f"--signal {folder} --ref {folder}/ref.fa --model {folder}/gpc.model"
    reads = run(f"ss-refine {options} {folder}/reads.sam").out
    rows = run(f"ss-call {options} --modification {folder}/gpc.model", stdin=reads).table
    assert len(rows) == 388
    assert np.mean(numbers(rows, "log_lik_ratio") > 0) > 0.95


@pytest.mark.slow
@pytest.mark.starts_first
@pytest.mark.needs("samtools", "tabix")
def test_the_recipe_for_a_bacterium_finds_its_motifs_and_frequencies(tmp_path):
    sh(f"{sys.executable} {SHARED}/bench/make-experiment bacterium 1 1e5 {tmp_path}")
    links = {"native.bam": "sample1.bam", "amplified.bam": "control1.bam", "pore.model": R10_MODEL}
    for name, target in links.items():
        (tmp_path / name).symlink_to(target)
    steps = [example_with(ROOT / "docs" / "calls.md", x, "bash") for x in ("faidx", "GATC:1")]
    sh(f"set -e; {''.join(steps)}", cwd=tmp_path)

    sequences = re.findall(r"(?m)^[ACGT]+$", (tmp_path / "around.fa").read_text())
    starts = np.array([sequence.find("GATC", 11, 20) for sequence in sequences])
    print(len(sequences), np.mean(starts >= 0))
    assert len(sequences) > 400
    assert np.mean(starts >= 0) > 0.9

    sites = map(str.split, (tmp_path / "truth.bed").read_text().splitlines())
    truth = {(fields[1], fields[5]): fields for fields in sites}
    # For each kind of site: the percentages found, and those of its reads that truly are modified.
    percentages = defaultdict(list)
    for fields in map(str.split, sh("zcat 6ma.bedmethyl.gz", cwd=tmp_path).lines):
        *_, share, _, depth, _, modified = truth.pop((fields[1], fields[5]))
        if int(fields[9]):
            percentages[float(share)].append((float(fields[10]), 100 * int(modified) / int(depth)))
    assert len(truth) <= 2  # A site at the contig's end has no call.
    for share in 0, 0.5, 1:
        found, true = np.mean(percentages[share], axis=0)
        print(share, len(percentages[share]), found, true)
        assert found == pytest.approx(true, abs=10)
