"""Two inputs that must be of one run: what happens when they are not."""

import random

import pytest

import oracle
import simulate
from messages import has
from oracle import Read
from signal_files import write_pod5
from squigpipe.base import codes
from support import EXAMPLE, run, sh, slow5, to_bam

MAPPED = Read(flag=0, cigar="4M")


def aligned(rng, sequence):
    """A record of these bases, on either strand and with any clips."""
    read = Read("r", (1,) * len(sequence), flag=rng.choice([0, 16]))
    read.cigar = oracle.random_cigar(rng, len(sequence))
    stored = simulate.reverse_complement(sequence) if read.flag else sequence
    lead = len(read.steps) - len(read.steps.lstrip("H"))
    read.sequence = stored[lead : lead + len(sequence) - read.steps.count("H")]
    return read


@pytest.mark.parametrize("command", ["ss-realign --from", "bam-add-mv --force --from", "mv2tsv"])
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.slow
def test_bases_are_compared_through_strand_clips_and_u(command, binary, file, tmp_path):
    rng = random.Random(1)
    command = command.replace(
        "mv2tsv", f"ss-signal --signal {file('s.slow5', slow5([7] * 200))} --columns base --reads"
    )
    for _ in range(12):
        sequence = "".join(rng.choices("ACGT", k=rng.randint(12, 31)))
        read = aligned(rng, sequence)
        source = file("calls.sam", Read("r", read.moves, sequence=sequence.replace("T", "U")).sam())
        for change in False, True:
            if change:
                at = rng.randrange(len(read.sequence))
                other = rng.choice([x for x in "ACGT" if x != read.sequence[at]])
                read.sequence = read.sequence[:at] + other + read.sequence[at + 1 :]
            sam = oracle.sam(read)
            data = to_bam(sam, tmp_path / "in.bam").read_bytes() if binary else sam
            result = run(command, source, stdin=data, status=int(change))
            assert result.has(codes.LETTERS_MISMATCH, "base") == change


def test_basecalls_of_another_length(file):
    command = f"ss-signal --signal {file('s.slow5', slow5())} --dna --columns base --reads"
    longer = file("longer.fa", ">r\nAACGTT\n")
    assert run(command, longer, stdin=Read().sam(), status=1).has(codes.LETTERS_MISMATCH, 4, 6)
    without_seq = Read(flag=0, cigar="4M", sequence="*").sam()
    assert run(command, longer, stdin=without_seq, status=1).has(codes.LENGTH_MISMATCH, 4, 6)
    assert run(command, longer, stdin=Read().paf()).has(codes.FEWER_THAN_BASECALLS)
    other = file("other.fa", ">s\nAACG\n")
    assert run(command, other, stdin=Read().sam()).has(codes.NOT_IN_READS, "--reads")
    assert run(command, other, "--reads", file("r.fa", ">r\nAACG\n"), stdin=Read().sam()).err == ""


@pytest.mark.parametrize(
    "command", ["ss-realign", "sam2paf", "mv2tsv --space reference", "ss-validate"]
)
def test_the_reference_against_the_header(command, file):
    sam = run("ss-realign -O sam", stdin=oracle.sam(MAPPED)).data
    result = run(command, "--ref", file("ref.fa", ">ref\n" + "A" * 999), stdin=sam, status=1)
    assert has(result.err + result.out, codes.REFERENCE_MISMATCH, 1000, "header", 999)
    assert run(command, "--ref", file("x.fa", ">x\nA"), stdin=sam).has(
        codes.CONTIG_NOT_IN_REFERENCE
    )


def test_a_piped_reference_serves_for_lengths_and_bases():
    command = f"mv2tsv --space reference --columns base {EXAMPLE}/calls.bam --ref"
    assert sh(f"{command} <(cat {EXAMPLE}/ref.fa)") == sh(f"{command} {EXAMPLE}/ref.fa")


@pytest.mark.parametrize(
    ("line", "extra", "expected"),
    [
        (MAPPED.reference_paf(5000), [], (codes.LENGTH_MISMATCH, "contig", 5000, 1000)),
        (MAPPED.reference_paf(), ["RG:Z:rna004"], (codes.MOLECULE_MISMATCH, "DNA", "RNA", "tags")),
        (
            Read(flag=0, cigar="4M", parent="p").reference_paf(),
            ["pi:Z:q"],
            (codes.TAG_CONFLICT, "pi", "q", "p"),
        ),
    ],
)
def test_ss_of_another_run(line, extra, expected, file):
    sam = oracle.sam(Read(flag=0, cigar="4M", extra=extra), with_moves=False)
    assert run("bam-add-ss --from", file("in.paf", line), stdin=sam, status=1).has(expected)


def test_signal_of_another_length_or_rate(file):
    command = f"ss-signal --signal {file('s.slow5', slow5())}"
    assert run(command, stdin=Read().paf().replace("r\t50", "r\t99")).has(codes.SIGNAL_SHORTER)
    no_ts = Read(ts=0).sam().replace("\tts:i:0", "")
    assert has(
        run("ss-validate --signal", file("t.slow5", slow5()), stdin=no_ts).out,
        codes.MOVES_MISPLACED,
        40,
        50,
    )
    whole = Read(moves=(1, 1, 1, 1), stride=12, ts=0, remainder=2).sam().replace("\tts:i:0", "")
    assert not run(command, stdin=whole).has(codes.MOVES_MISPLACED)
    timed = Read(extra=["du:f:0.0125"]).sam()
    assert run("mv2tsv --columns dwell_ms --sample-rate 5000", stdin=timed).has(
        codes.OTHER_SAMPLE_RATE
    )


@pytest.fixture
def run_folder(tmp_path):
    """The example's signal in two POD5 files, beside an empty one."""
    names = list((signals := simulate.example().signals).items())
    (tmp_path / "pod5").mkdir()
    for name, part in ("a", []), ("b", names[:7]), ("d", names[7:]):
        write_pod5(tmp_path / "pod5" / f"{name}.pod5", dict(part))
    assert len(signals) > 7
    return tmp_path / "pod5"


@pytest.mark.parametrize("threads", [0, 1])
def test_a_damaged_signal_file_is_named_counted_and_passed_over(run_folder, threads):
    command = f"ss-signal -@ {threads} --signal {run_folder} {EXAMPLE}/calls.bam"
    whole = run(command)
    assert whole.err == ""
    (run_folder / "c.pod5").write_bytes((run_folder / "d.pod5").read_bytes()[:-99])
    (run_folder / "e.blow5").write_bytes(b"")
    assert run(command, status=1).has(codes.BAD_SIDE_FILE, "c.pod5", "cannot read")
    skipped = run(command, "--skip-invalid")
    assert skipped.out == whole.out
    assert skipped.has("2 damaged", "c.pod5", "e.blow5")


def test_pod5_files_joined_by_cat(run_folder, file):
    joined = file("all.pod5", b"".join((run_folder / f"{x}.pod5").read_bytes() for x in "bd"))
    assert "pod5 merge" in run("ss-signal --signal", joined, EXAMPLE / "calls.bam", status=1).err


def test_old_pod5_that_cannot_be_migrated(run_folder, monkeypatch):
    def refuse(path):
        raise RuntimeError("Invalid: Failed to make temp dir for migration")

    monkeypatch.setattr("lib_pod5.open_file", refuse)
    err = run("ss-signal --signal", run_folder, EXAMPLE / "calls.bam", status=1).err
    assert ("writable" in err, "pod5 update" in err, "truncated" in err) == (True, True, False)


@pytest.mark.parametrize("command", ["ss-realign", "bam-add-mv --no-PG"])
def test_from_repeats_and_takes_folders(command, file, tmp_path):
    reads = [Read(name, flag=0, cigar="4M", rna=True) for name in "abc"]
    bare = oracle.sam(*reads, with_moves=False)
    expected = run(command, "--from", file("all.sam", oracle.sam(*reads)), stdin=bare).out
    first, second = file("run/pass/a.sam", reads[0].sam()), tmp_path / "run" / "b.bam"
    to_bam(oracle.sam(*reads[1:]), second)
    assert run(command, "--from", first, "--from", second, stdin=bare) == (0, expected.encode(), "")
    file("run/fail/a.fastq", "@a\nA\n+\nI\n")
    file("run/report.txt", "not read")
    found = run(command, "--from", tmp_path / "run", stdin=bare)
    assert (found.out, found.has("1 file", "a.fastq")) == (expected, True)
    assert run(command, "--from", tmp_path / "run/fail", status=1).has("--from", "nothing")
    assert run(command, "--from", file("x/y", "").parent, status=1).has(
        codes.BAD_SIDE_FILE, "folder", ".bam"
    )


@pytest.mark.parametrize(("again", "status"), [("AACG", 0), ("TTTT", 1)])
def test_basecalls_that_repeat_a_read_must_agree(again, status, file):
    reads = file("reads.fa", f">r\nAACG\n>r\n{again}\n")
    result = run("paf2tsv --columns base --reads", reads, stdin=Read().paf(), status=status)
    assert (result.has(codes.NO_SEQUENCE, "different", "--reads")) == bool(status)
