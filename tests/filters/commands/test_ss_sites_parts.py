"""ss-sites joins the parts of a table, and refuses parts and tables that are bad."""

import gzip
from functools import cache
from itertools import permutations

import pytest

import squigpipe
from site_tables import made_up, of_lines, refined
from squigpipe.base import codes
from squigpipe.sites import ranking, site_store, stacks, sweep
from squigpipe.streams.compression import BGZF_EOF
from support import EXAMPLE, numbers, run, sh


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
