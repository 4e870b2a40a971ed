"""The lists of ss-sites on whole simulated transcriptomes, with few true sites or none."""

import json
import shutil
import sys

import pytest

from support import DATA, SHARED, columns, run, sh, text_of

pytestmark = [pytest.mark.realdata, pytest.mark.slow, pytest.mark.starts_first]
MODES = {"pooled": "", "replicates": "--replicates"}


def recall_by_depth(files):
    """Count the modified bases that were found, and all, by the reads of the shallower sample."""
    counts = {depth: [0, 0] for depth in (0, 3, 10, 30, 100)}
    for truth, places in zip(files[::2], files[1::2], strict=True):
        listed = {(contig, int(start)) for contig, start in columns(text_of(places), 1, 2)[1:]}
        for contig, start, *depths in columns(text_of(truth), 1, 2, 9, 10):
            count = counts[max(x for x in counts if x <= min(map(int, depths)))]
            count[0] += any((contig, int(start) + step) in listed for step in range(-3, 4))
            count[1] += 1
    return counts


def scores(kind, folder, monkeypatch):
    """Return the score of each mode, summed over five experiments."""
    sources = "--signal pod5 --ref ref.fa"
    pairs = dict.fromkeys(MODES, "")
    for seed in range(1, 6):
        made = folder / str(seed)
        maker = f"{sys.executable} {SHARED}/bench/make-experiment"
        sh(f"{maker} {kind} {seed} 1e7 {made} --transcripts 60")
        monkeypatch.chdir(made)
        for name in "sample1", "sample2", "control1", "control2":
            run(f"ss-refine {sources} --model {DATA}/models/rna004.txt.gz {name}.bam -o {name}.paf")
        inputs = "--control control1.paf --control control2.paf sample1.paf sample2.paf"
        for mode, option in MODES.items():
            table = run(f"ss-pileup --test {sources} {option} {inputs}").data
            assert "warning" not in run(f"ss-sites -o {mode}.tsv", stdin=table).err
            pairs[mode] += f" {made}/truth.bed {made}/{mode}.tsv"
        shutil.rmtree(made / "pod5")
    for mode, files in pairs.items():
        print(kind, mode, recall_by_depth(files.split()))  # for the docs
    scorer = f"{sys.executable} -W ignore {SHARED}/bench/score-experiment"
    return {mode: json.loads(sh(scorer + files).out) for mode, files in pairs.items()}


def test_few_listed_places_are_false(tmp_path, monkeypatch):
    found = scores("rna", tmp_path, monkeypatch)
    assert found["pooled"]["true"] >= 66, found
    assert found["replicates"]["true"] >= 60, found
    assert max(score["false_share"] for score in found.values()) <= 0.08, found


def test_nothing_modified_rarely_gives_a_list(tmp_path, monkeypatch):
    found = scores("rna-null", tmp_path, monkeypatch)
    assert max(score["false"] for score in found.values()) <= 2, found
    assert max(score["lists"] for score in found.values()) <= 1, found
