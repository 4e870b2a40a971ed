"""The small cases of ../shared/cases/mixups, each with the result that its README gives."""

import pytest

from messages import has
from oracle import tag
from squigpipe.base import codes
from support import DATA, SHARED, as_sam, columns, run

pytestmark = pytest.mark.realdata


@pytest.fixture(autouse=True)
def in_the_folder(monkeypatch):
    monkeypatch.chdir(SHARED / "cases" / "mixups")


@pytest.mark.parametrize(
    ("command", "numbers", "cells", "expected"),
    [
        ("ss-realign rna_no_rg.sam", (8, 9), "100 103", codes.NO_MOLECULE),
        ("mv2paf rna_model_in_pg.sam", (8, 9), "4 0", ""),
        ("mv2paf cdna_named_rna.sam", (8, 9), "0 4", ""),
        ("tsv2paf plain_reference.tsv", (1,), "r1", (codes.LOST_CONTEXT, "warning: 1 record")),
        ("mv2paf --dna moves.fastq", (3, 4, -1), "10 50 ss:Z:10,5,15,10,", ""),
        ("tsv2paf signal_order_rna.tsv", (5, 8, 9, -1), "+ 13 10 ss:Z:10,15,5,", ""),
        ("tsv2paf signal_order_dna_minus.tsv", (5, 8, 9, -1), "- 10 13 ss:Z:10,15,5,", ""),
        ("tsv2paf shared_interval.tsv", (-1,), "ss:Z:10,15,1D5,", ""),
        ("tsv2paf collapsed_blocks.tsv", (1, 6, 3, 4, 8, 9, -1), "r1 tx1 100 130 3 1 ss:Z:15,15,",
         codes.ASSUMED_RNA),
        ("tsv2paf --summary summary_reordered.txt read_index_is_contig.tsv", (1,), "r1", ""),
        ("tsv2paf total_row.tsv", (1,), "r1", codes.TOTAL_ROW),
        ("ss-realign --dna trailing_space.sam", (7,), "400", ""),
    ],
)  # fmt: skip
def test_one_line_of_paf(command, numbers, cells, expected):
    result = run(command)
    assert columns(result.out, *numbers) == [cells.split()]
    assert result.has(expected) if expected else result.err == ""


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (
            "ss-realign --from basecall.sam reoriented.sam",
            (codes.LETTERS_MISMATCH, "reverse complement"),
        ),
        (
            "bam-add-mv --from basecall.sam reoriented.sam",
            (codes.LETTERS_MISMATCH, "reverse complement"),
        ),
        ("ss-realign --from basecall.sam longer.sam", (codes.LENGTH_MISMATCH, 4, 6)),
        ("tsv2paf thousands.tsv", (codes.DIGIT_GROUPS, "','")),
    ],
)
def test_refusals(command, expected):
    assert run(command, status=1).has(expected)


def test_the_signal_file_says_rna():
    result = run("ss-signal rna_no_rg.sam --signal rna.slow5")
    rows = [(row["kmer_idx"], float(row["mean"])) for row in result.table]
    assert (rows, result.err) == ([("3", 60), ("2", 70), ("1", 80), ("0", 90)], "")


def test_read_1_on_contig_1():
    table = run(
        "paf2tsv --columns contig", stdin=run("tsv2paf read_index_is_contig.tsv").data
    ).table
    assert [(x["contig"], int(x["kmer_idx"])) for x in table] == [
        ("1", 2000000 + n) for n in range(3)
    ]


def test_moves_without_ts():
    err = run("ss-signal fastq_tags_only.sam --signal rna.slow5").err
    assert has(err, codes.MOVES_MISPLACED, "warning: 1 record", 40, 50)
    assert "bam-add-mv" in err
    (record,) = run("bam-add-mv --from basecall.sam fastq_tags_only.sam").records
    assert (tag(record, "ts"), tag(record, "ns"), record.count("mv:B")) == ("10", "50", 1)


def test_an_empty_comment():
    assert "\n@CO\t\n" in as_sam(run("ss-realign -O bam empty_comment.sam").data)
    assert "\n@CO\t\n" in run("ss-realign -O sam empty_comment.sam").out


def test_overlapping_subreads():
    (line,) = run("ss-validate overlapping_subreads.sam").lines
    assert has(line, codes.SUBREADS_OVERLAP, "a and b", "p", "0-12")


def test_polya():
    table = run("mv2tsv --columns polya polya.sam").table
    assert {row["kmer_idx"]: row["polya"] for row in table} == dict(
        zip("3210", "1100", strict=True)
    )


def test_a_pod5_file_without_reads():
    rest = f"--signal {DATA}/signal/r10_dna.pod5 {DATA}/signal/r10_dna.bam"
    assert run(f"ss-signal --signal no_reads.pod5 {rest}") == run(f"ss-signal {rest}")
