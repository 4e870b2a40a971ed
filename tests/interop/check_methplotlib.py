"""methplotlib reads and draws our table of calls. Run by `make test-methplotlib`."""

import json

from pages import example_folder, fenced
from support import ROOT, sh

READ_BACK = """
from methplotlib.import_methylation import parse_nanopolish
from methplotlib.utils import Region, file_sniffer
(found,) = parse_nanopolish("calls.tsv", file_sniffer("calls.tsv"), "x", Region("sim_dna:1-300"))
print(found.table[["read_name", "strand", "pos", "log_lik_ratio"]].to_json(orient="values"))
"""


def test_the_recipe(tmp_path):
    work, page = example_folder(tmp_path), ROOT / "docs" / "calls.md"
    (plot,) = (x for x in fenced(page, "bash") if "methplotlib" in x)
    ours = sh(f"set -e; {fenced(page, 'sh')[0]} cat calls.tsv", cwd=work).table
    sh(plot, cwd=work)
    assert all(row["read_name"] in (work / "calls.html").read_text() for row in ours)
    python = ROOT / "build" / "tools" / "methplotlib" / "bin" / "python"
    theirs = json.loads(sh(f"{python} -", stdin=READ_BACK, cwd=work).out)
    assert len(ours) > 40
    assert sorted(theirs) == sorted(
        [x["read_name"], x["strand"], int(x["start"]), float(x["log_lik_ratio"])] for x in ours
    )
