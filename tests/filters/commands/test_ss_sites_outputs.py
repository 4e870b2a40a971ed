"""What ss-pileup --test | ss-sites writes and says, as commands and from Python."""

import gzip
import re

import numpy as np
import pandas
import pytest
from scipy import stats

import oracle
import simulate
import squigpipe
from messages import has, raises
from site_tables import SOURCES, made_up, of_lines, refined
from squigpipe._core.differences import marked_positions_as_deltas
from squigpipe.base import codes
from support import EXAMPLE, Result, numbers, run, sh

COLUMNS = (
    "contig start end strand kmer p_value q_value level_diff dwell_ratio fraction variant depth "
    "control_depth"
)


def test_the_example_has_one_place(pileup):
    result = sh(f"{pileup} | ss-sites")
    (place,) = result.table
    assert " ".join(place) == COLUMNS
    sequence = simulate.Simulation().contigs["sim_dna"][147:152]
    assert list(place.values())[:5] == ["sim_dna", "149", "150", "+", sequence]
    assert (place["depth"], place["control_depth"]) == ("24", "24")
    assert (float(place["level_diff"]), float(place["fraction"])) == pytest.approx((7, 1), rel=0.2)
    assert re.fullmatch(r"ss-sites: \d+ sites tested, 1 place\b.*runs differ.*\n", result.err)
    assert "warning" not in result.err


def test_the_test_only_appends_columns(pileup, table):
    untested = run(pileup.replace("--test", "")).lines
    assert [x[: len(y) + 1] for x, y in zip(table.splitlines(), untested, strict=True)] == [
        x + "\t" for x in untested
    ]


def test_kd_lists_the_deleted_bases_and_ki_the_insertions():
    for line, record in zip(
        refined("sample").splitlines(),
        run(f"ss-realign -O sam {EXAMPLE}/sample.bam").records,
        strict=True,
    ):
        position, deleted = int(record.split("\t")[3]) - 1, []
        after_insertions = []
        for count, step in re.findall(r"(\d+)([MID])", record.split("\t")[5]):
            if step == "I":
                after_insertions.append(position)
                continue
            deleted += range(position, position + int(count)) if step == "D" else ()
            position += int(count)
        steps = [int(x) for x in re.findall(r"\d+", oracle.tag(line, "kd"))]
        assert np.cumsum(steps).tolist() == deleted
        steps = [int(x) for x in re.findall(r"\d+", oracle.tag(line, "ki"))]
        assert np.cumsum(steps).tolist() == after_insertions
    assert marked_positions_as_deltas(bytes([1, 0, 2, 2]), 0) == "0,2,1,"


def test_a_table_of_version_1():
    """Written out, as tables that were saved must go on giving the same."""
    header = "contig start end strand depth control_depth level_diff dwell_ratio fraction variant"
    rows = [
        f"{header} test_distance test_variance test_df test_end",
        "c 7 8 - 9 8 1.500 2.000 0.50 0.10 3.000000 0.250000 30.0 .",
        "c 8 9 - 9 8 0.100 1.000 . 0.10 0.100000 0.250000 30.0 .",
        "c 9 10 - 9 2 0.100 . . 0.10 . . . test=1,model=5mer-0,min_depth=0",
    ]
    (place,) = run("ss-sites", stdin="".join(f"{row}\n" for row in rows).replace(" ", "\t")).table
    p = stats.f.sf(3 / 0.25, 8, 30)
    assert [float(place[x]) for x in ("p_value", "q_value")] == pytest.approx([p, 2 * p], rel=1e-3)
    assert (place["start"], place["strand"], place["fraction"]) == ("7", "-", "0.50")


def test_bed(table, tmp_path):
    (place,) = run("ss-sites", stdin=table).table
    score = min(round(-10 * np.log10(float(place["q_value"]))), 1000)
    run("ss-sites -o", tmp_path / "o.bed", stdin=table)
    expected = f"sim_dna\t149\t150\t{place['kmer']}\t{score}\t+\n"
    assert (tmp_path / "o.bed").read_text() == run("ss-sites -O bed", stdin=table).out == expected


@pytest.mark.parametrize("options", ["", "--all"])
def test_one_pass_gives_the_tsv_the_bed_and_the_plot(options, table, tmp_path):
    bed = tmp_path / "o.bed.gz"
    plot = tmp_path / "o.svg"
    result = run(f"ss-sites {options} --bed-output {bed} --plot {plot}", stdin=table)
    assert result == run(f"ss-sites {options}", stdin=table)
    assert gzip.decompress(bed.read_bytes()) == run(f"ss-sites {options} -O bed", stdin=table).data
    assert "1 place found" in plot.read_text()


@pytest.mark.parametrize("other", ["-o", "--plot", ""])
def test_the_bed_needs_a_name_of_its_own(other, table, file):
    path = file("taken.svg", table)
    assert run(f"ss-sites --bed-output {path} {other} {path}", status=2).has("taken.svg")
    assert path.read_text() == table


def test_a_failed_run_leaves_the_old_bed(table, file):
    old = file("places.bed", "a good result")
    run("ss-sites --bed-output", old, stdin=of_lines(table, 0, -1), status=1)
    assert old.read_text() == "a good result"


def test_the_summary_line(pileup, table):
    assert (
        "too few sites" in run("ss-sites", stdin=run(f"{pileup} --region sim_dna:140-160").out).err
    )
    assert len(run("ss-sites", stdin=run(f"{pileup} --region sim_dna:150-150").out).table) == 1
    quiet = run("ss-sites", stdin=run(f"{pileup} --strand -").out)
    assert re.search(r"0 places.*depth.* 24 .* about \d+ reads", quiet.err)
    everywhere = {(x, y, z): 1 for x in "ab" for y in range(200) for z in "+-"}
    assert run("ss-sites", stdin=made_up(table, everywhere)).has("everywhere")


@pytest.mark.parametrize("options", ["", "--min-depth 3", "--min-depth 10"])
def test_the_share_of_covered_sites_that_was_tested(options, pileup, table):
    rows = Result(0, table.encode(), "").table
    min_depth = int(options[-2:] or 3)
    deep = [x for x in rows if min(int(x["depth"]), int(x["control_depth"])) >= min_depth]
    tested = sum(x["test_distance"] != "." for x in deep)
    halves = (run(f"{pileup} {options} --strand {strand}").out for strand in "+-")
    summary = run("ss-sites", stdin="".join(halves)).err
    assert has(summary, f"{100 * tested // len(rows)}%", len(rows))
    assert 0 < tested < len(rows)


@pytest.mark.parametrize(
    "options",
    [
        "--control typo.paf",
        "--control /dev/null",
        "--control /dev/null --region sim_dna",
        f"--control {EXAMPLE}/calls.bam",  # whose signal is not given
        f"--control {EXAMPLE}/calls.bam --region sim_dna",
        f"--control {EXAMPLE}/control.bam --region sim_rna",
        f"--control {EXAMPLE}/control.bam --min-depth 99",
    ],
)
def test_a_list_without_a_test_fails_and_leaves_the_old_one(options, file):
    old = file("places.tsv", "a good result")
    pileup = f"ss-pileup --test {SOURCES} {options} {EXAMPLE}/sample.bam"
    assert sh(f"{pileup} | ss-sites -o {old}; echo ${{PIPESTATUS[1]}}").out == "1\n"
    assert old.read_text() == "a good result"


@pytest.mark.parametrize(
    ("options", "culprit"),
    [
        ("--control /dev/null sample.bam", "the control"),
        ("--control control.bam /dev/null", "the sample"),
        ("--control calls.bam sample.bam --region sim_dna", "the control"),
        ("--replicates --control control.bam --control calls.bam sample.bam", "replicate 2"),
    ],
)
def test_a_sample_that_gives_no_read_is_an_error(options, culprit, monkeypatch):
    monkeypatch.chdir(EXAMPLE)
    assert culprit in run(f"ss-pileup --test {SOURCES} {options}", status=1).err


def test_python_refuses_a_list_without_a_test():
    with pytest.raises(squigpipe.SquigpipeError, match="0 sites tested"):
        squigpipe.differing_sites()


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (f"ss-pileup --test {SOURCES}", "--control"),
        ("ss-pileup --replicates {inputs}", "--test"),
        ("ss-pileup --test --replicates {inputs}", ("--replicates", "several")),
        ("ss-pileup --test --max-depth 2 {inputs}", ("3 reads", "--max-depth")),
        ("ss-sites --max-q 5", ("--max-q", 1)),
    ],
    ids=["no control", "no test", "one replicate", "depth", "q"],
)
def test_usage(command, expected, pileup):
    inputs = pileup.removeprefix("ss-pileup --test")
    assert run(command.replace("{inputs}", inputs), status=2).has(expected)


def test_python_and_workers_give_the_same(pileup, table, file, started):
    assert run(f"{pileup} -@ 1").out == table
    assert started
    with squigpipe.Signals(EXAMPLE, reference=EXAMPLE / "ref.fa") as signals:
        sample, control = (
            squigpipe.refine(squigpipe.read(x, space="reference"), signals, EXAMPLE / "pore.model")
            for x in (EXAMPLE / "sample.bam", EXAMPLE / "control.bam")
        )
        arrays = squigpipe.site_table(sample, signals, control=control, test=True)
        with raises(codes.SITES_UNTESTED):
            squigpipe.differing_sites(squigpipe.site_table([], signals))
    rows = run("ss-sites --all", stdin=table).table
    path, frame = file("t.tsv", table), pandas.DataFrame(arrays)
    saved = file("saved.tsv", frame.to_csv(sep="\t", index=False))
    for given in arrays, frame, path, pandas.read_csv(path, sep="\t"), saved:
        found = squigpipe.differing_sites(given, all=True)
        assert " ".join(found) == COLUMNS
        assert found["kmer"].tolist() == [row["kmer"] for row in rows]
        for name in COLUMNS.split()[5:]:
            assert found[name] == pytest.approx(numbers(rows, name), rel=1e-3, nan_ok=True)
    assert squigpipe.differing_sites(arrays)["start"].tolist() == [149]


def test_lists_as_the_wrong_argument_are_explained():
    with pytest.raises(squigpipe.SquigpipeError, match=r"\*tables"):
        squigpipe.differing_sites(["a.tsv", "b.tsv"])
    with (
        squigpipe.Signals(EXAMPLE) as signals,
        pytest.raises(squigpipe.SquigpipeError, match="a list"),
    ):
        squigpipe.site_table([[]], signals, control=[[]], test=True)
