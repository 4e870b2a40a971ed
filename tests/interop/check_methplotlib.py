"""methplotlib draws our table of calls. Run by `make test-methplotlib`."""

import base64
import json

import numpy as np

from pages import example_folder, fenced
from support import ROOT, sh


def test_the_recipe_draws_each_call_with_its_ratio(tmp_path):
    work, page = example_folder(tmp_path), ROOT / "docs" / "calls.md"
    (plot,) = (x for x in fenced(page, "bash") if "methplotlib" in x)
    ours = sh(f"set -e; {fenced(page, 'sh')[0]} cat calls.tsv", cwd=work).table
    sh(plot, cwd=work)
    html = (work / "calls.html").read_text()
    traces, _ = json.JSONDecoder().raw_decode(html, html.index("[{", html.index("Plotly.newPlot")))
    (dots,) = (trace for trace in traces if "text" in trace)
    places, ratios, colours = (
        np.frombuffer(base64.b64decode(x["bdata"]), x["dtype"])
        for x in (dots["x"], dots["text"], dots["marker"]["color"])
    )
    assert len(ours) > 40
    assert sorted(zip(places, ratios, strict=True)) == sorted(
        (int(row["start"]), float(row["log_lik_ratio"])) for row in ours
    )
    assert (colours * ratios > -1e-9).all()
