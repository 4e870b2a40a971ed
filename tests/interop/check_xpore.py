"""xpore's own data preparation reads our eventalign table. Run by `make test-xpore`."""

import json

import pytest

import simulate
from pages import example_folder, fenced
from support import ROOT, sh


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
