import json
import random

import numpy as np
import pytest

import oracle
from oracle import Read
from support import run


def test_totals_against_the_oracle():
    rng = random.Random(1)
    reads = [oracle.random_read(rng, f"r{n}", aligned=True) for n in range(50)]
    lines = [line for read in reads if (line := read.reference_paf(10**6))]
    rows = [oracle.paf_rows(line) for line in lines]
    dwells = [end - start for one in rows for _, start, end in oracle.with_signal(one)]
    samples = sum(one[-1][2] - one[0][1] for one in rows)
    found = json.loads(run("ss-stats --json --sample-rate 4000", stdin="".join(lines)).out)
    assert (found["reads"], found["bases"], found["samples"]) == (len(lines), len(dwells), samples)
    assert found["split_reads"] == sum("pi:Z" in line for line in lines)
    assert found["deleted_share"] == pytest.approx(1 - len(dwells) / sum(map(len, rows)), abs=1e-6)
    assert found["inserted_share"] == pytest.approx(1 - sum(dwells) / samples, abs=1e-6)
    assert found["bases_per_second"] == pytest.approx(4000 * len(dwells) / sum(dwells), abs=1e-3)
    assert found["dwell"]["histogram"] == {str(x): dwells.count(x) for x in set(dwells)}
    assert found["dwell"]["quantiles"] == {
        str(q): np.percentile(dwells, q, method="inverted_cdf") for q in (5, 25, 50, 75, 95, 99)
    }


def test_text_json_and_rows_for_records():
    sam = oracle.sam(
        Read("a", extra=["du:f:0.01"]),
        Read("b", stride=6, rna=True, parent="p"),
        Read("c", flag=256, cigar="4M"),
    )
    found = json.loads(run("ss-stats --json", stdin=sam).out)
    assert (found["strides"], found["skipped_by_reason"]) == ({"5": 1, "6": 1}, {"secondary": 1})
    text = dict(line.split(None, 1) for line in run("ss-stats", stdin=sam).lines if line)
    assert (text["reads"], text["dwell_max"], text["bases_per_second"]) == ("2", "18", "500.0")
    assert text["8-15"].split()[0] == "5"
    assert run("ss-stats --per-read", stdin=sam).lines[1:] == [
        "a\ta\t.\t+\tDNA\t5\t4\t0\t40\t0\t10.0\t15\t500.0",
        "b\tp\t.\t+\tRNA\t6\t4\t0\t48\t0\t12.0\t18\t.",
    ]


def test_stalls_and_empty_input(tmp_path):
    stall = Read(moves=(1,) + (0,) * 20_000).paf()
    assert json.loads(run("ss-stats --json", stdin=stall).out)["dwell"]["max"] == 100_005
    assert json.loads(run("ss-stats --json --plot", tmp_path / "e.svg").out)["reads"] == 0


def test_plot(tmp_path):
    run("ss-stats --plot", tmp_path / "h.svg", stdin=Read().paf())
    assert "4 bases, median dwell 10" in (tmp_path / "h.svg").read_text()
    run("ss-stats --plot", tmp_path / "h.gif", status=2)
