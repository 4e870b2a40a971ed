"""Calls of real reads, measured by the scorer that comes with them and against f5c's."""

import gzip
import json
import re
import sys

import numpy as np
import pytest

from experiments import FLOW_CELLS_DIFFER, NO_BETTER_THAN_GUESSING, accuracy, auc
from real_samples import CASES, M6A, R10, RRNA, SIGNAL, SITES, TRNA, refined
from support import DATA, SHARED, Result, numbers, run, sh

pytestmark = [pytest.mark.realdata, pytest.mark.slow]
BLOCKS = [f"--region locus:{x + 1}-{x + 1500}" for x in range(0, 21000, 1500)]


def crossed(options, target, parts, file):
    """Trains on each of two parts and calls the other. A part has options, and both samples."""
    tables = ["", ""]
    for (region, control, treated), (other, *samples) in parts, parts[::-1]:
        command = f"ss-train {options} {target} {region} --control {file('control', control)}"
        trained = run(command, stdin=treated)
        assert not trained.has(NO_BETTER_THAN_GUESSING)
        assert not trained.has(FLOW_CELLS_DIFFER)
        assert not re.search(r"sites? of \d+ ", trained.err)  # known sites that cannot be called
        for side, reads in enumerate(samples):
            command = f"ss-call {options} {other} --modification {file('m.json', trained.out)}"
            tables[side] += run(command + " --no-header" * bool(tables[side]), stdin=reads).out
    return tables


def ratios(tables):
    return [numbers(Result(0, x.encode(), "").table, "log_lik_ratio") for x in tables]


def scored(tables, file):
    paths = " ".join(str(file(f"{side}.tsv", text)) for side, text in enumerate(tables))
    score = json.loads(sh(f"{sys.executable} -W ignore {SHARED}/bench/score-calls {paths}").out)
    print(score)
    return score


def calibration(tables):
    """For three bands of probability: its mean, the share that is right, and the standard error."""
    unmodified, modified = ratios(tables)
    signed = np.append(-unmodified, modified)
    probabilities = 1 / (1 + np.exp(-abs(signed)))
    for low, high in (0.5, 0.8), (0.8, 0.96), (0.96, 1):
        band = (low <= probabilities) & (probabilities <= high)
        claimed = probabilities[band]
        right = np.mean(signed[band] > 0)
        print(band.sum(), claimed.mean(), right)
        yield claimed.mean(), right, np.sqrt(np.sum(claimed * (1 - claimed))) / band.sum()


def halves(*samples, is_first=lambda number, line: number % 2):
    lines = [list(enumerate(x.splitlines(True))) for x in samples]
    return [
        ("", *("".join(y for x, y in each if is_first(x, y) == half) for each in lines))
        for half in (0, 1)
    ]


@pytest.mark.parametrize("split", ["halves", "blocks", "strands"])
def test_5mc_meets_the_target_and_is_calibrated(split, file):
    samples = refined("r10"), refined("methylated")
    parts = {
        "halves": [(f"--region locus:{x}", *samples) for x in ("1-9000", "9001-22000")],
        "blocks": [(" ".join(BLOCKS[x::2]), *samples) for x in (0, 1)],
        "strands": halves(*samples, is_first=lambda _, line: line.split("\t")[4] == "+"),
    }[split]
    tables = crossed(f"{SIGNAL} {R10}", "--motif CG:0", parts, file)
    score = scored(tables, file)
    assert score["calls"] > 1850
    targets = {"auc": 0.993, "accuracy": 0.95, "sure": 0.855, "sure_accuracy": 0.98}
    assert [name for name, minimum in targets.items() if score[name] < minimum] == []
    for claimed, right, error in calibration(tables):
        assert right == pytest.approx(claimed, abs=3 * error)


@pytest.mark.parametrize(("option", "target"), [("", 0.82), ("--basecalls", 0.91)])
def test_m6a_meets_the_target_and_is_calibrated(option, target, file):
    samples = refined("unmodified_curlcakes"), refined("m6a_curlcakes")
    contigs = re.findall(r">(\S+)", (DATA / "m6a" / "ref.fa").read_text())
    parts = [(" ".join(f"--region {x}" for x in contigs[first::2]), *samples) for first in (0, 1)]
    tables = crossed(M6A, f"--motif A:0 {option}", parts, file)
    score = scored(tables, file)
    assert score["calls"] > 58_000
    assert score["auc"] >= target
    assert score["sure"] > 0.2
    # These calls are too many, and too alike along a read, for a limit in standard errors.
    for claimed, right, _ in calibration(tables):
        assert claimed - 0.02 < right < claimed + 0.05


def test_the_known_sites_of_rrna(file):
    parts = halves(refined("ivt"), refined("native"))
    tables = crossed(f"{SIGNAL} {RRNA}", f"--bed {SITES}/rrna.known.bed", parts, file)
    score = scored(tables, file)
    assert score["auc"] >= 0.974
    assert score["accuracy"] > 0.92


def test_the_pseudouridine_of_three_trnas(file):
    parts = halves(refined("mutant"), refined("wild"))
    contigs = {line.split("\t")[5] for line in refined("wild").splitlines()}
    bed = "".join(f"{x}\t{78 + ('Arg' in x)}\t{79 + ('Arg' in x)}\t.\t0\t+\n" for x in contigs)
    tables = crossed(f"{SIGNAL} {TRNA}", f"--bed {file('s.bed', bed)}", parts, file)
    assert {line[-8:-4] for line in tables[1].splitlines()[1:]} == {"GTTC"}
    assert scored(tables, file)["auc"] >= 0.98


def test_rna_with_every_u_modified(file):
    folder = CASES / "everywhere"
    options = f"--signal {folder} --ref {folder}/ref.fa --model {DATA}/models/rna004.txt.gz"
    samples = [run(f"ss-refine {options} {folder}/{x}.sam").out for x in ("control", "sample")]
    contig = samples[0].split("\t")[5]
    parts = [(f"--region {contig}:{x}", *samples) for x in ("1-160", "161")]
    tables = crossed(options, "--motif T:0", parts, file)
    print(auc(*ratios(tables)), accuracy(*ratios(tables)))
    assert auc(*ratios(tables)) > 0.98
    assert accuracy(*ratios(tables)) > 0.93


@pytest.mark.parametrize("motif", ["GG:0", "CA:1", "TT:0"])
def test_two_flow_cells_are_not_told_apart_where_nothing_is_modified(motif, file):
    regions = " ".join(f"--region 23S_end:{x}" for x in ("1-130", "170-330", "520-800"))
    command = f"ss-train {SIGNAL} {RRNA} --motif {motif} {regions} --control"
    result = run(command, file("c.paf", refined("ivt")), stdin=refined("native"))
    print(json.loads(result.out)["scores"])
    assert json.loads(result.out)["scores"]["auc"] < 0.56
    assert result.has(NO_BETTER_THAN_GUESSING)


def test_the_table_of_f5c_gives_its_calls():
    options = f"--signal {DATA}/signal/r9_dna.blow5 --ref {DATA}/calls/r9.fa"
    options += f" --model {DATA}/f5c/dna.model"
    reads = run(f"ss-refine {options} {DATA}/calls/r9.bam").out
    ours = run(f"ss-call {options} --modification {DATA}/models/r9_cpg.model.gz", stdin=reads)
    theirs = Result(0, gzip.decompress((DATA / "calls" / "r9.f5c.tsv.gz").read_bytes()), "")
    assert ours.lines[0] == theirs.lines[0]

    def by_motif(result):
        names = "chromosome", "strand", "start", "end", "read_name", "num_motifs", "sequence"
        return {tuple(map(x.get, names)): float(x["log_lik_ratio"]) for x in result.table}

    found = by_motif(ours)
    sure = {key: x for key, x in by_motif(theirs).items() if key[5] == "1" and abs(x) >= 2}
    agreeing = [found[key] * sure[key] > 0 for key in sure.keys() & found.keys()]
    print(len(agreeing), np.mean(agreeing))
    assert len(sure) == 5933
    assert len(agreeing) >= 0.98 * len(sure)
    assert np.mean(agreeing) >= 0.965
