"""ss-pileup --test | ss-sites, on simulated reads and against scipy."""

import gzip
import re
from functools import cache
from itertools import permutations

import numpy as np
import pandas
import pytest
from scipy import stats

import oracle
import simulate
import squigpipe
from messages import has, raises
from squigpipe._core.differences import marked_positions_as_deltas
from squigpipe.base import codes
from squigpipe.sites import background, ranking, significance, site_store, stacks, sweep
from squigpipe.sites.fraction import modified_fraction
from squigpipe.streams.compression import BGZF_EOF
from support import EXAMPLE, Result, numbers, run, sh

COLUMNS = (
    "contig start end strand kmer p_value q_value level_diff dwell_ratio fraction variant depth "
    "control_depth"
)
SOURCES = f"--signal {EXAMPLE}/two_samples.blow5 --ref {EXAMPLE}/ref.fa"


@cache
def refined(name):
    return run(f"ss-refine {SOURCES} --model {EXAMPLE}/pore.model {EXAMPLE}/{name}.bam").out


@pytest.fixture(scope="module")
def pileup(tmp_path_factory):
    """The command for the example's two samples."""
    folder = tmp_path_factory.mktemp("refined")
    for name in "sample", "control":
        (folder / f"{name}.paf").write_text(refined(name))
    return f"ss-pileup --test {SOURCES} --control {folder}/control.paf {folder}/sample.paf"


@pytest.fixture(scope="module")
def table(pileup):
    return run(pileup).out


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


@pytest.mark.parametrize("options", ["", "--max-depth 10"])
def test_no_cut_changes_the_list(options, pileup, file, monkeypatch):
    monkeypatch.setattr(ranking, "BACKGROUND_BIN_LENGTH", 15)  # a block holds whole stretches
    expected = [run("ss-sites", *x, stdin=run(f"{pileup} {options}").out) for x in ([], ["--all"])]
    for module, name, size in (
        (stacks, "_MAX_WINDOW_LENGTH", 50),
        (sweep, "_MAX_SECTION_BYTES", 9000),
        (sweep, "_MIN_SECTION_LENGTH", 20),
        (stacks, "_MAX_SITES_TIMES_READS", 400),
        (site_store, "_POSITIONS_PER_BLOCK", 15),
        (site_store, "_MIN_SITES_IN_BATCH", 20),
    ):
        monkeypatch.setattr(module, name, size)
    combed = file("a.bed", "sim_dna\t0\t100\nsim_dna\t149\t150\n")
    jobs = "--region sim_dna:151-400 --strand +", f"--bed {combed}", "--region sim_dna:101-149"
    tables = [run(f"{pileup} {options} {x}").out for x in (*jobs, jobs[0].replace("+", "-"))]
    tables.append(run(f"{pileup} {options} --region sim_rna").out)
    paths = [file(f"{number}.tsv", text) for number, text in enumerate(tables)]
    assert run("ss-sites", *paths) == run("ss-sites", stdin="".join(tables)) == expected[0]
    assert run("ss-sites --all", *paths) == expected[1]


def test_p_and_q_values_are_those_of_scipy(table):
    rows = run("ss-sites --all", stdin=table).table
    tested = [x for x in Result(0, table.encode(), "").table if x["test_distance"] != "."]
    assert [(x["start"], x["strand"]) for x in rows] == [(x["start"], x["strand"]) for x in tested]
    p_values = numbers(rows, "p_value")
    assert numbers(rows, "q_value") == pytest.approx(
        stats.false_discovery_control(p_values), rel=1e-3
    )
    rng = np.random.default_rng(1)
    distances, variances, df = (
        rng.exponential(2, 99),
        rng.uniform(0.01, 0.7, 99),
        rng.uniform(5, 99, 99),
    )
    expected = stats.f.sf(distances / variances, 8, df)
    assert significance.p_values(distances, variances, df, 0) == pytest.approx(expected, rel=1e-9)


def simulated_sites(rng, count, variance, run_variance):
    """Sites without a modification. Their covariance is known, so distances are chi-square."""
    variances = np.broadcast_to(variance, count)
    df = np.full(count, 60.0)
    chi_square = rng.chisquare(8, count) / 8 * df / (df + 7) / stats.chi2.median(8) * 8
    distances = chi_square * stats.f.median(8, df) * (variances + run_variance)
    return np.arange(count) // background.BACKGROUND_BIN_LENGTH, distances, variances, df


@pytest.mark.parametrize("truth", [0, 0.02, 0.3])
def test_the_variance_between_runs_is_found(truth):
    rng = np.random.default_rng(1)
    estimator = background.BackgroundEstimator()
    estimator.add("c", *simulated_sites(rng, 20_000, rng.choice([0.01, 0.5], 20_000), truth))
    found = estimator.finish()
    assert found.variance == pytest.approx(truth, rel=0.05, abs=0.0005)
    assert found.differing_contigs == []


@pytest.mark.parametrize(("rnas", "length"), [(1, 4000), (40, 76)])
def test_deep_modified_rnas_do_not_set_the_background(rnas, length):
    rng = np.random.default_rng(1)
    estimator = background.BackgroundEstimator()
    estimator.add("mrna", *simulated_sites(rng, 3000, 0.05, 0.01))
    for number in range(rnas):
        estimator.add(f"deep{number}", *simulated_sites(rng, length, 0.001, 0.3))
    found = estimator.finish()
    assert found.variance == pytest.approx(0.01, abs=0.003)
    assert set(found.differing_contigs) == {f"deep{number}" for number in range(rnas)}


@pytest.mark.parametrize("share", [0.1, 0.5, 1])
def test_the_fraction_of_a_known_mixture(share):
    rng = np.random.default_rng(1)
    sample, control = rng.normal(3, 1, (2, 20, 400))
    sample[:, : int(300 * share)] += 5
    sample[:, 300:] = control[:, 350:] = np.nan
    assert modified_fraction(sample, control) == pytest.approx(share, abs=0.05)


def made_up(table, strong):
    """A table of two contigs, in which the sites at these starts and strands have this distance."""
    header, *_, last = table.splitlines()
    names, end = header.split("\t"), last.rpartition("\t")[2]
    lines = []
    for contig, start, strand in [(x, y, z) for x in "ba" for y in range(200) for z in "+-"]:
        row = dict.fromkeys(names, "1") | {"contig": contig, "start": start, "strand": strand}
        distance = strong.get((contig, start, strand), 0.01)
        row |= {"test_distance": distance, "test_variance": 0.1, "test_df": 50, "test_end": "."}
        lines.append("\t".join(map(str, row.values())))
    return "\n".join((header, *lines))[:-1] + end + "\n"


@pytest.mark.parametrize("block", [7, 1 << 15])
def test_neighbours_are_one_place(block, table, monkeypatch):
    monkeypatch.setattr(site_store, "_POSITIONS_PER_BLOCK", block)
    chain = {("a", start, "+"): 2 for start in (10, 15, 20, 25)} | {("a", 15, "+"): 5}
    others = {("a", 31, "+"): 3, ("a", 16, "-"): 4, ("b", 31, "+"): 9, ("b", 90, "-"): 0.47}
    text = made_up(table, chain | others)
    found = [" ".join(list(x.values())[:4]) for x in run("ss-sites", stdin=text).table]
    assert found == ["b 31 32 +", "a 15 16 +", "a 16 17 -", "a 31 32 +", "b 90 91 -"]
    assert len(run("ss-sites --max-q 0.001", stdin=text).table) == 4
    every = run("ss-sites --all", stdin=text).table
    assert [(x["contig"], int(x["start"])) for x in every[::2]] == [
        (contig, start) for contig in "ab" for start in range(200)
    ]


def test_the_list_has_a_rate_over_places(table):
    """Nine significant sites of one place must not lower the bar for a lone one."""
    wide = {("a", start, "+"): 9 for start in range(10, 19)}
    text = made_up(table, wide | {("a", 90, "+"): 0.43, ("b", 5, "-"): 0.9})
    p_values = stats.f.sf([90, 9, 4.3], 8, 50)
    expected = p_values * 800 / [1, 2, 3]
    assert expected[2] > 0.05 > p_values[2] * 800 / 11
    sites = run("ss-sites --all", stdin=text).table
    assert np.count_nonzero(numbers(sites, "q_value") <= 0.05) == 11
    for options, count in ("", 2), ("--max-q 0.2", 3):
        places = run(f"ss-sites {options}", stdin=text).table
        assert numbers(places, "q_value") == pytest.approx(expected[:count], rel=2e-3)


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


def test_the_empty_file_of_a_failed_job_is_cut_short(table, file):
    result = run("ss-sites", file("1.tsv", table), file("2.tsv", ""), status=1)
    assert result.has(codes.SITES_CUT_SHORT, "2.tsv", "line 0")


@pytest.fixture(scope="module")
def parts(pileup, tmp_path_factory):
    """The parts of a workflow. Only the first has a header, and the last has no row."""
    folder = tmp_path_factory.mktemp("parts")
    jobs = {
        "header": "--region sim_dna:1-149",
        "rows": "--region sim_dna:150-400 --no-header",
        "empty": "--region sim_rna --no-header",
    }
    for name, options in jobs.items():
        run(f"{pileup} {options} -o {folder}/{name}.tsv.gz")
    assert (folder / "empty.tsv.gz").read_bytes() == BGZF_EOF
    return [folder / f"{name}.tsv.gz" for name in jobs]


def test_parts_in_any_order_give_the_whole_table(parts, table):
    expected = run("ss-sites --all", stdin=table)
    for paths in permutations(parts):
        assert run("ss-sites --all", *paths) == expected
        found = squigpipe.differing_sites(*paths, all=True)
        assert found["start"].tolist() == numbers(expected.table, "start").tolist()


def test_pipes_and_more_files_than_can_be_open_wait_for_the_header(parts, table):
    header, rows, empty = parts
    script = f"ulimit -n 40; ss-sites <(gzip -dc {rows}) - {f'{empty} ' * 60} {header} < {empty}"
    assert sh(script) == run("ss-sites", stdin=table)


def test_parts_need_a_header_somewhere(parts):
    _, rows, empty = parts
    assert run("ss-sites", rows, empty, status=1).has(codes.MISSING_COLUMN, "rows.tsv.gz", "header")
    assert run("ss-sites", empty, status=1).has(codes.MISSING_COLUMN, "empty.tsv.gz", "header")


# Each makes a bad part from the text and the BGZF of a good one that has no header.
BAD_PARTS = {
    "no bytes": (lambda *_: b"", codes.SITES_CUT_SHORT),
    "empty gzip": (lambda *_: gzip.compress(b""), codes.SITES_CUT_SHORT),
    "no last row": (lambda text, _: of_lines(text, 0, -1), codes.SITES_CUT_SHORT),
    "cut in a row": (lambda text, _: text[:-3], codes.SITES_CUT_SHORT),
    "no end-of-file block": (lambda _, bgzf: bgzf.removesuffix(BGZF_EOF), "end-of-file"),
    "another column": (
        lambda text, _: text.replace("\t+\t", "\t+\t1\t"),
        (codes.SITES_BAD_ROW, "fields"),
    ),
    "other settings": (
        lambda text, _: text.replace("min_depth=3", "min_depth=9"),
        codes.SITES_MADE_DIFFERENTLY,
    ),
    "paf": (lambda *_: refined("sample"), (codes.WRONG_FORMAT, "found PAF")),
}


@pytest.mark.parametrize(("make", "expected"), BAD_PARTS.values(), ids=BAD_PARTS)
def test_parts_that_are_refused(make, expected, parts, file):
    header, rows, _ = parts
    bgzf = rows.read_bytes()
    bad = make(gzip.decompress(bgzf).decode(), bgzf)
    assert run("ss-sites", file("bad", bad), header, status=1).has(expected)
    assert run("ss-sites", header, "-", stdin=bad, status=1).has(expected)


@cache
def part(pileup, region, options=""):
    return run(f"{pileup} --region sim_dna:{region} {options}").out


def of_lines(table, start, stop):
    return "".join(table.splitlines(keepends=True)[start:stop])


def with_first_tab(table, text):
    """Return the table with `text` in place of the first tab of line 71."""
    line = of_lines(table, 70, 71)
    return table.replace(line, line.replace("\t", text, 1))


# Each makes a bad table from the command of ss-pileup and its good table.
BAD_TABLES = {
    "no test": (
        lambda pileup, _: run(pileup.replace("--test", "")).out,
        (codes.SITES_UNTESTED, "ss-pileup --test"),
    ),
    "cut in the last row": (lambda _, table: table[:-3], codes.SITES_CUT_SHORT),
    "cut early": (lambda _, table: table[:5000], codes.SITES_CUT_SHORT),
    "no last row": (lambda _, table: of_lines(table, 0, -1), codes.SITES_CUT_SHORT),
    "cut before another table": (
        lambda pileup, table: of_lines(table, 0, 9) + part(pileup, "101-400"),
        codes.SITES_CUT_SHORT,
    ),
    "no header": (lambda _, table: of_lines(table, 1, None), (codes.MISSING_COLUMN, "header")),
    "overlap": (
        lambda pileup, table: table + part(pileup, "1-100"),
        (codes.SITES_OVERLAP, "sim_dna:55"),
    ),
    "another depth": (
        lambda pileup, _: part(pileup, "1-100") + part(pileup, "101-400", "--min-depth 9"),
        (codes.SITES_MADE_DIFFERENTLY, "min_depth=9", "min_depth=3"),
    ),
    "other columns": (
        lambda pileup, _: (
            part(pileup, "1-100") + part(pileup, "101-400", f"--model {EXAMPLE}/pore.model")
        ),
        (codes.SITES_MADE_DIFFERENTLY, "columns"),
    ),
    "another model": (
        lambda pileup, _: (
            part(pileup, "1-100") + part(pileup, "101-400").replace("model=5mer", "model=9mer")
        ),
        codes.SITES_MADE_DIFFERENTLY,
    ),
    "later version": (
        lambda _, table: table.replace("test=1", "test=2"),
        (codes.SITES_BAD_ROW, "test=1", "test=2"),
    ),
    "no number": (lambda _, table: with_first_tab(table, "\tx"), (codes.SITES_BAD_ROW, "line 71")),
    "no variance": (
        lambda _, table: made_up(table, {}).replace("\t0.1\t50", "\t1e-8\t50"),
        (codes.SITES_BAD_ROW, "line 2"),
    ),
    "negative start": (
        lambda _, table: with_first_tab(table, "\t-"),
        (codes.SITES_BAD_ROW, "start"),
    ),
    "lost field": (lambda _, table: with_first_tab(table, ""), (codes.SITES_BAD_ROW, "fields")),
    "paf": (lambda *_: refined("sample"), (codes.WRONG_FORMAT, "found PAF")),
    "parquet": (
        lambda pileup, _: run(f"{pileup} -O parquet").data,
        (codes.WRONG_FORMAT, "found Parquet"),
    ),
}


@pytest.mark.parametrize(("make", "expected"), BAD_TABLES.values(), ids=BAD_TABLES)
def test_tables_that_are_refused(make, expected, pileup, table):
    result = run("ss-sites", stdin=make(pileup, table), status=1)
    assert result.out == ""
    assert result.has(expected)


def test_both_files_of_an_overlap_are_named(pileup, table, file):
    paths = file("a.tsv", table), file("b.tsv", part(pileup, "1-100"))
    assert run("ss-sites", *paths, status=1).has(codes.SITES_OVERLAP, "sim_dna:55", *paths)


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


def test_neither_chance_nor_a_tiny_replicate_hides_a_clear_site(file):
    sample, control = (list(squigpipe.read(file(x, refined(x)))) for x in ("sample", "control"))
    rng = np.random.default_rng(1)
    with squigpipe.Signals(EXAMPLE) as signals:
        options = {"signals": signals, "control": [control], "test": True, "replicates": True}
        for _ in range(20):
            reads = [sample[number] for number in rng.permutation(len(sample))]
            table = squigpipe.site_table([reads[::2], reads[1::2]], **options)
            assert squigpipe.differing_sites(table)["start"] == pytest.approx([149], abs=1)
        plus = [read for read in sample if read.strand == "+"]
        table = squigpipe.site_table([plus[:12], plus[12:23], plus[23:]], **options)
    assert np.nanmin(table["test_variance"]) == pytest.approx(1 / 24 + 1 / 24)
    assert squigpipe.differing_sites(table)["start"] == pytest.approx([149], abs=1)
