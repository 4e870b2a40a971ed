"""What each release promised: its outputs, its flags, and the files that it wrote."""

import gzip
import hashlib

import pyarrow.parquet
import pytest

import squigpipe
from squigpipe_filters.runtime.catalog import load
from support import DATA, EXAMPLE, SHARED, Result, columns, run, text_of

pytestmark = pytest.mark.realdata
RELEASES = SHARED / "released"


def rows(name):
    """The two columns of this table, for every release. Without the data, one row that skips."""
    tables = sorted(RELEASES.glob(f"*/{name}"))
    return [row for table in tables for row in columns(text_of(table), 1, 2)] or [("", "")]


@pytest.mark.parametrize(("digest", "command"), rows("outputs.tsv"))
def test_outputs_are_byte_identical(digest, command, monkeypatch):
    monkeypatch.chdir(SHARED)
    assert hashlib.sha256(run(command).data).hexdigest()[:16] == digest


@pytest.mark.parametrize(("command", "flags"), rows("flags.tsv"))
def test_every_flag_is_still_accepted(command, flags):
    takes_value = {flag: bool(x.metavar) for x in load(command).options() for flag in x.flags}
    for flag in flags.split():
        # --help ends the run, but only after an unknown flag would have been refused.
        result = run(command, flag, *["1"] * takes_value[flag], "--help")
        assert command in result.out.partition("\n")[0]
    assert "No such option" in run(command, "--no-such-flag", "--help", status=2).err


RELEASED_FILES = [x for x in sorted(RELEASES.glob("*/*")) if x.suffix in (".gz", ".bam")]


def test_the_released_files_are_there():
    assert len(RELEASED_FILES) >= 7


@pytest.mark.parametrize("path", RELEASED_FILES or [RELEASES], ids=lambda path: path.name)
def test_every_released_file_opens_whole(path):
    assert run("ss-validate --strict", path).out == ""
    if path.name.endswith(".paf.gz"):
        expected = gzip.decompress(path.read_bytes()).count(b"\n")
        assert len(list(squigpipe.read(path))) == expected
    if path.name.endswith(".tsv.gz"):
        assert run("paf2tsv", stdin=run("tsv2paf", path).data).out == text_of(path)


def test_a_released_table_of_tests_gives_its_first_three_places():
    folder = RELEASES / "28aef68"
    expected = columns(text_of(folder / "places.tsv"), 1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 13)
    found = columns(run("ss-sites", folder / "tested.tsv").out, 1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 13)
    assert found[0] == expected[0]
    assert sorted(found[1:4]) == sorted(expected[1:4])


def test_a_released_caller_gives_the_signs_of_its_calls():
    folder = RELEASES / "28aef68"
    rows = run(
        f"ss-call --signal {DATA}/sites/r10_methylated.pod5 --ref {DATA}/refine/r10.fa "
        f"--model {DATA}/models/dna_r10.txt.gz --modification {folder}/cpg.json -O tsv",
        folder / "calls.bam",
    ).table
    expected = Result(0, (folder / "calls.tsv").read_bytes(), "").table

    def signs(table):
        return [(x["read_name"], x["start"], float(x["log_lik_ratio"]) > 0) for x in table]

    assert signs(rows) == signs(expected) != []


def test_released_parquet_has_the_schema_that_is_written_today(tmp_path):
    released = pyarrow.parquet.read_table(RELEASES / "b65a958" / "levels.parquet")
    assert released.num_rows > 0
    command = f"ss-signal --signal {EXAMPLE} --columns {','.join(released.column_names)}"
    run(command, EXAMPLE / "calls.bam", "-o", tmp_path / "new.parquet")
    assert pyarrow.parquet.read_schema(tmp_path / "new.parquet").equals(
        released.schema, check_metadata=True
    )


def test_released_sites_are_those_that_are_written_today(tmp_path, monkeypatch):
    monkeypatch.chdir(SHARED)
    released = pyarrow.parquet.read_table("released/cdb6333/sites.parquet")
    released.validate(full=True)
    assert released.num_rows == 364
    run(
        "ss-pileup --signal data/refine/trna_wild.pod5 --signal data/refine/trna_mutant.pod5 "
        "--ref data/refine/trna.fa --control released/cdb6333/wild.paf.gz "
        f"released/cdb6333/mutant.paf.gz -o {tmp_path}/new.parquet"
    )
    today = pyarrow.parquet.read_table(tmp_path / "new.parquet")
    assert today.schema.equals(released.schema, check_metadata=True)
    for name in released.column_names:
        expected = released[name].to_pylist()
        if name.endswith("_p"):  # whose last digit may depend on the maths library
            expected = [x and pytest.approx(x, rel=1e-9, abs=0) for x in expected]
        assert today[name].to_pylist() == expected, name
