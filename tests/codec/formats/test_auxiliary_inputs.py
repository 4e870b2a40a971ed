"""Every line of an auxiliary input is used, refused, or counted in the summary line."""

from contextlib import ExitStack, closing

import pytest

import squigpipe
from messages import has, raises, warns
from squigpipe.base import codes
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.bed import read_bed
from squigpipe.formats.auxiliary.fasta import Reference
from squigpipe.formats.auxiliary.model_file import read_model
from squigpipe.formats.auxiliary.summary import read_eventalign_summary
from squigpipe.streams.diskmap import DiskMap
from support import EXAMPLE, run

MODEL = "A\t80\nC\t90\nG\t100\nT\t110\n"
SUMMARY = "read_index\tread_name\n7\tx\n"


def counts(report):
    return {code.name: count for code, count in report.tally.counts.items()}


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize(
    ("line", "strand"),
    [
        ("c 20 30 a 0 . 20 30 255,0,0", None),
        ("c 20 30 a 0 - 20 30 255,0,0 2 3,4, 0,6,", "-"),
        ("c 20 30 ID=a;Name=b", None),
        ("c 20 30 a,1,2 0 +", "+"),
        ("c 20\t30", None),
        ("c\t20 30\ta  0\t \t-", "-"),
        ("c\t\t20\t\t30", None),
        ("c\t20\t30\ta 0 +", "+"),
        ("c\t20\t30\ta\t\t0\t+", "+"),
        ("c 20 30 a\t5\t+", "+"),
        ("c 20 30 a\t5\t6", None),
        ('c 20 30 5"end 0 -', "-"),
        # These are not BED, but what spreadsheets and people make of it.
        ("c\t20\t30\tmy best site\t0\t-", "-"),
        ("c\t20\t30\tsite 1 +\t0\t.", None),
        ("c\t20\t30\t\t\t+", "+"),
        ("c,20,30,site 5 6,0,+", "+"),
        ("c, 20, 30", None),
        ('"c";20;30;"a,b";0;"-"', "-"),
    ],
)
def test_bed_lines(line, strand, is_first, file):
    lines = [line, "d\t1\t2"] if is_first else ["d\t1\t2", line]
    report = Report()
    rows = list(read_bed(str(file("r.bed", "\n".join(lines))), report))
    assert set(rows) == {(("c", 20, 30), strand), (("d", 1, 2), None)}
    assert counts(report) == {}


@pytest.mark.parametrize(
    "line",
    [
        "c\t1 200\t1 300",
        "c\t1,200\t1,300",
        "c\t20\tx",
        "c 20",
        "c\tNaN\t30\ta\t0\t+\t20\t30\t255,0,0",
        "c 2O 3O a 0 . 20 30 255,0,0",
        "c;;30;a;0;+;20;30;255,0,0",
    ],
)
def test_a_first_bed_line_with_bad_numbers_is_refused(line, file):
    with raises(codes.BAD_SIDE_FILE, "line 1"):
        list(read_bed(str(file("r.bed", f"{line}\nd\t1\t2\n")), Report()))


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("c:20-30", "auxiliary-title"),
        ("c 2O 3O", "auxiliary-title"),
        ("My sites", "auxiliary-title"),
        ("#c\t20\t30", "auxiliary-commented-row"),
        ("# c 20 30", "auxiliary-commented-row"),
        ("c\t20\t20", "empty-interval"),
        ("# made by hand", None),
        ("track name=x", None),
        ("chrom\tchromStart\tchromEnd", None),
    ],
)
def test_a_bed_line_that_selects_nothing(line, code, file):
    bed = file("r.bed", f"\n{line}\nsim_dna\t100\t110\n")
    report = Report()
    list(read_bed(str(bed), report))
    assert counts(report) == ({code: 1} if code else {})
    result = run("ss-realign --bed", bed, EXAMPLE / "sample.bam")
    assert result.out == run("ss-realign --region sim_dna:101-110", EXAMPLE / "sample.bam").out
    assert ("r.bed: line 2" in result.err) == bool(code)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("#k\t1\nkmer\tlevel_mean\n" + MODEL, {}),
        ("My model\n" + MODEL, {"auxiliary-title": 1}),
        (MODEL + "#A\t85\n", {"auxiliary-commented-row": 1}),
        (MODEL + "M\t95\nN\t1\n", {"other-base-in-model": 2}),
    ],
)
def test_model_lines(text, expected, file):
    report = Report()
    assert read_model(str(file("model", text)), report).levels.tolist() == [80, 90, 100, 110]
    assert counts(report) == expected


def test_python_tells_what_it_left_out_of_a_model(file, caplog):
    with warns("line 1", "1 of 4"):
        squigpipe.load_model(file("model", "#" + MODEL))
    squigpipe.load_model(file("model", MODEL + "M\t95\n"))
    assert has(caplog.text, codes.OTHER_BASE_IN_MODEL, "line 5")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# made by f5c\n\n" + SUMMARY + SUMMARY, {}),
        ("5\tearly\n6\tearly too\n" + SUMMARY, {"auxiliary-title": 2}),
        (SUMMARY + "#8\ty\n", {"auxiliary-commented-row": 1}),
    ],
)
def test_summary_lines(text, expected, file):
    report = Report()
    with closing(DiskMap()) as rows:
        read_eventalign_summary(str(file("summary", text)), rows, report)
        assert rows.last("7").read_name == "x"
    assert counts(report) == expected


@pytest.mark.parametrize("second", ["ACGA", "ACGTA"])
def test_two_sequences_of_one_name_are_refused(second, file):
    with ExitStack() as stack:
        reference = Reference(stack, str(file("ref.fa", f">a\nACGT\n>a other\n{second}\n")))
        with raises(codes.BAD_SIDE_FILE, "named a"):
            reference.sequence("a", 0, 4)


def test_a_sequence_may_be_repeated(file):
    with ExitStack() as stack:
        reference = Reference(stack, str(file("ref.fa", ">a\nACGT\n>a\nac\ngt\n>b\nTT\n")))
        assert reference.sequence("a", 0, 4) + reference.sequence("b", 0, 2) == b"ACGTTT"
