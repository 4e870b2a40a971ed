"""xpore's own data preparation reads our eventalign table. Run by `make test-xpore`."""

import json

import pytest

import simulate
from pages import example_folder, fenced
from support import DATA, ROOT, sh, text_of


def test_the_recipe(tmp_path):
    work = example_folder(tmp_path)
    (recipe,) = (x for x in fenced(ROOT / "docs" / "recipes.md", "bash") if "xpore dataprep" in x)
    sh(f"set -e; {recipe}", cwd=work)
    prepared = {}
    for line in (work / "prepared" / "data.json").read_text().splitlines():
        prepared |= json.loads(line)
    model = simulate.example().model
    errors = [
        abs(level - model[kmer])
        for site in prepared["sim_rna"].values()
        for kmer, levels in site.items()
        for level in levels
    ]
    assert len(errors) > 200
    assert sorted(errors)[len(errors) // 2] == pytest.approx(0, abs=1)


@pytest.mark.realdata
def test_refined_rna002(tmp_path):
    stem, model = DATA / "refine" / "rna002", DATA / "f5c" / "rna.model"
    sources = f"--signal {stem}.pod5 --ref {stem}.fa --model {model}"
    script = f"""
        set -e
        ss-refine {sources} {stem}.bam |
            paf2eventalign {sources} --signal-index --scale-events -o eventalign.txt
        xpore dataprep --eventalign eventalign.txt --out_dir prepared
    """
    sh(script, cwd=tmp_path)
    expected = dict(line.split()[:2] for line in text_of(model).splitlines())
    errors = [
        abs(level - float(expected[kmer]))
        for line in (tmp_path / "prepared" / "data.json").read_text().splitlines()
        for sites in json.loads(line).values()
        for site in sites.values()
        for kmer, levels in site.items()
        for level in levels
    ]
    assert len(errors) > 5000
    assert sorted(errors)[len(errors) // 2] < 2  # pA
