"""Read space or reference space: stated, chosen, and never left to the names."""

import json
import random

import pytest

import oracle
import squigpipe
from messages import has
from oracle import HEADER, Read, tag
from squigpipe.base import codes
from support import EXAMPLE, columns, run

SAME_NAME = Read("1", flag=0, contig="1", position=2_000_000, cigar="4M")
CALLS, SIGNAL = EXAMPLE / "calls.bam", f"--signal {EXAMPLE}"


def test_a_read_named_like_its_contig(tmp_path):
    paf = run("ss-realign", stdin=SAME_NAME.sam()).out
    assert paf == SAME_NAME.reference_paf(2_000_004).replace("ss:Z:", "sx:Z:reference\tss:Z:")
    table = run("paf2tsv", stdin=paf).out
    assert table == HEADER + "##1\tsx:Z:reference\n" + oracle.tsv_rows(
        "1", SAME_NAME.reference_rows()
    )
    assert run("tsv2paf", stdin=table).out == paf
    for options in "", "--plain":
        named = run(f"paf2tsv {options} --columns contig,strand", stdin=paf).data
        assert run("tsv2paf", stdin=named).out == paf
    # Another tool's line has no tag, but no read has more bases than samples.
    assert run("paf2tsv", stdin=SAME_NAME.reference_paf(2_000_004)).out == table
    (tmp_path / "in.paf").write_text(paf)
    (alignment,) = squigpipe.read(tmp_path / "in.paf")
    assert (alignment.space, alignment.tags) == ("reference", ())
    assert run("paf2tsv", stdin=paf.replace(":reference", ":x"), status=1).has(
        codes.BAD_FIELD, "sx", "'x'"
    )


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(5000, 90, 95), (5001, 95, 99)], (codes.LOST_CONTEXT, "warning: 1 record")),
        ([(500_001, 90, 95), (500_000, 95, 99)], (codes.LOST_CONTEXT, "warning: 1 record")),
        ([(5000, 50_000, 50_005), (5001, 50_005, 50_009)], (codes.PARTIAL_ROWS, "1 record")),
        ([(5001, 90, 95), (5000, 95, 99)], (codes.PARTIAL_ROWS, "1 record")),
        ([(2, 90, 95), (3, 95, 99)], ()),
    ],
)
def test_rows_that_lost_their_context(rows, expected):
    text = HEADER + oracle.tsv_rows("r", rows)
    err = run("tsv2paf", stdin=text).err
    assert has(err, expected) if expected else err == ""
    run("ss-validate --strict", stdin=text, status=int(codes.LOST_CONTEXT in expected))
    assert run("tsv2paf", stdin=text.replace("\nr\t", "\n##r\nr\t", 1)).err == ""


def test_reference_space_in_one_step_has_qualities_and_the_sample_rate():
    rng = random.Random(1)
    reads = [oracle.random_read(rng, f"r{n}", aligned=True) for n in range(60)]
    expected = []
    for read in reads:
        stored = sum(read.moves) - read.steps.count("H")
        read.qualities = "".join(rng.choices("+5?I", k=stored))
        read.extra = [f"du:f:{read.ns / 4000}"]
        qualities, by_position = iter(read.qualities), []
        for step in read.steps:
            quality = next(qualities) if step in "M=XIS" else None
            by_position += [str(ord(quality) - 33) if quality else "."] * (step in "M=XDN")
        for position, start, end in oracle.with_signal(read.reference_rows()):
            expected.append([by_position[position - read.position], f"{(end - start) / 4:.3f}"])
    sam = oracle.sam(*reads, length=10**6)
    piped = run("paf2tsv", stdin=run("ss-realign", stdin=sam).data).out
    assert run("mv2tsv --space reference", stdin=sam).out == piped
    command = "mv2tsv --space reference --plain --no-header --skip-deleted --columns qual,dwell_ms"
    assert columns(run(command, stdin=sam).out, 5, 6) == expected


@pytest.mark.parametrize(
    "command", [f"ss-signal {SIGNAL}", f"ss-plot {SIGNAL} --region sim_dna:121-170"]
)
def test_space_does_what_the_pipe_does(command):
    piped = run(command, stdin=run("ss-realign", CALLS).data)
    assert run(command, "--space", "reference", CALLS).data == piped.data


def test_statistics_in_either_space():
    tagged = run("ss-realign -O sam", CALLS).data
    figures = [
        json.loads(run(f"ss-stats --json {options}", stdin=tagged).out)
        for options in ("", "--space read", "--space reference --use mv")
    ]
    assert [x["deleted_positions"] > 0 for x in figures] == [True, False, True]
    assert figures[2] == figures[0]
    assert run("ss-stats --space read --use ss", status=2).has("--use ss", "--space read")


@pytest.mark.parametrize(
    ("space", "paf"),
    [("reference", Read().paf()), ("read", Read(flag=0, cigar="4M").reference_paf())],
    ids=["reference", "read"],
)
def test_input_in_the_other_space_is_refused(space, paf):
    err = run("ss-stats --space", space, stdin=paf, status=1).err
    assert has(err, codes.WRONG_SPACE, f"in {space} space")
    assert "--skip-invalid" not in err


@pytest.mark.parametrize(
    "command",
    [
        "mv2tsv --columns contig",
        "mv2tsv --columns strand",
        f"mv2paf --ref {EXAMPLE}/ref.fa",
        f"ss-stats --ref {EXAMPLE}/ref.fa",
        f"ss-signal {SIGNAL} --columns strand",
        f"ss-signal {SIGNAL} --ref {EXAMPLE}/ref.fa --columns base",
    ],
)
def test_asking_read_space_for_a_location_gets_a_note(command):
    assert run(command, CALLS).has(codes.IN_READ_SPACE, "--space reference")
    assert not run(command, CALLS, "--space", "reference").has(codes.IN_READ_SPACE)


def test_the_usual_columns_need_no_note():
    assert run(f"ss-signal {SIGNAL}", CALLS).err == ""
    assert tag(run("mv2paf", CALLS).lines[0], "sx") is None
