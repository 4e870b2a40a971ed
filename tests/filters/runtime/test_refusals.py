"""Rarer mistakes, each with the words that its message must have."""

import gzip
import os
import struct

import pysam
import pytest

import oracle
from oracle import HEADER, Read
from support import EXAMPLE, bgzf, run, sh, slow5, to_bam

MAPPED, SPLIT = Read(flag=0, cigar="4M"), Read(parent="p", sp=5)
SAM, PAF, PLACED = oracle.sam(MAPPED), Read().paf(), MAPPED.reference_paf()
ROWS = oracle.tsv_rows("r", Read().rows())
EVENTS = "contig\tposition\tread_index\tstart_idx\tend_idx\nc\t1\t0\t0\t5\n"
SIGNAL = f"--signal {EXAMPLE}"
SLOW5 = slow5()
BAM_HEADER = b"BAM\1" + bytes(8)


def bam_record(contig=-1, cigar=b""):
    core = struct.pack("<iiBBHHHIiii", contig, -1, 2, 0, 0, len(cigar) // 4, 4, 0, -1, -1, 0)
    return BAM_HEADER + struct.pack("<I", 34 + len(cigar)) + core + b"r\0" + cigar


# A command, in which F is a file; that file's content; standard input; the words.
# fmt: off
BAD_USAGE = [
    ("bam-add-mv --snap --from F", SAM, SAM, "move tables are copied"),
    ("ss-realign -O sam --split parent", "", SAM, "is for PAF"),
    ("ss-stats --json --per-read", "", SAM, "exclude each other"),
    ("ss-stats --sample-rate 0", "", SAM, "a rate in Hz"),
    ("ss-validate --pass F -", PAF, SAM, "inputs of one format"),
    ("ss-validate --pass -u", "", PAF, "are for SAM"),
    ("mv2paf --profile guppy_rna_r9.4.1_70bps_fast -k 2", "", SAM, "one or the other"),
    ("mv2tsv --columns mean", "", SAM, "found 'mean'"),
    ("mv2paf -o ''", "", SAM, "name is empty"),
    ("mv2paf --shard 1/2 F", SAM.encode("utf-16"), "", "needs UTF-8"),
    ("ss-index", "", "", "give the signal files"),
]
BAD_DATA = [
    ("mv2paf", "", bam_record(contig=3), "no contig number 3"),
    ("mv2paf", "", bam_record(cigar=b"\x1f\0\0\0"), "operator 15"),
    ("mv2paf", "", BAM_HEADER + b"\5\0\0\0" + bytes(5), "claims to be 5 bytes"),
    ("mv2paf", "", b"BAM\1" + struct.pack("<III", 0, 1, 2) + b"\t\0" + bytes(4), "a contig named"),
    ("mv2paf", "", SAM.encode("utf-16")[:-2] + b"\0\xd8a\0", "not valid UTF-16"),
    ("mv2paf", "", Read(parent="p", sp=-1).sam(), "sp: expected 0 or more"),
    ("mv2paf --split-offset -6", "", SPLIT.sam(), "found -1; check --split-offset"),
    (f"mv2paf --split-offset {10**15}", "", SPLIT.sam(), "over the limit"),
    ("mv2paf --split parent", "", Read(extra=["pi:Z:p"]).sam(), "place in the signal is unknown"),
    ("mv2paf", "", b"\xef\xbb\xbf" + SLOW5.encode(), "found SLOW5"),
    ("ss-stats", "", "prose\n" * 40, "no known format"),
    ("ss-stats", "", "r\t9\t0\t0\t*\t*\t0\t0\t0\t0\t0\t0\n", "minimap2 PAF"),
    ("ss-validate --pass", "", "@r\nA\n+\nI\n", "FASTQ"),
    ("ss-realign", "", Read(flag=0, cigar="4M", position=10**15 - 2).sam(), "over the limit"),
    ("ss-realign -O sam F -", bam_record(), SAM, "SAM and BAM inputs are mixed"),
    ("ss-realign -O sam F -", SAM, "@RG\tID:g\n" + SAM, "a read group that the first"),
    ("ss-realign -O sam", "", bam_record() + b"BAM\1\0\0\0\0\1\0\0\0\2\0\0\0c\0\1\0\0\0",
     "its contigs are not those"),
    ("ss-realign --bed F", "ref\t9\t5\n", SAM, "line 1: the interval ends before"),
    ("ss-realign --bed F", gzip.compress(b"ref\t1\t5\n")[:-9], SAM, "side: the input is truncated"),
    ("sam2paf", "", Read(extra=["ss:Z:5,", "si:Z:0,5,0,1"]).sam(), "unmapped"),
    ("sam2paf", "", SAM[:-1] + "\tss:Z:1D\tsi:Z:0,0,100,101\n", "no position has signal"),
    ("bam-add-ss --from F", PLACED, Read().sam(), "unmapped"),
    ("bam-add-mv --from F", Read(rna=True).paf(), Read(extra=["mt:Z:x"]).sam(False), "marks RNA"),
    ("bam-add-mv --from F", PAF.replace("ss:", "sp:i:11\tss:"), Read().sam(False), "found '11'"),
    ("bam-add-mv --from F", PAF.replace("ss:", "sp:i:x\tss:"), Read().sam(False), "found 'x'"),
    ("paf2tsv", "", PAF + PAF[1:].replace("\tr\t", "\t\t").join(["r", ""]), "column 6: expected"),
    ("paf2tsv --columns base", "", PLACED, "give --ref"),
    ("paf2tsv --columns base", "", PAF, "give --reads"),
    ("paf2tsv --columns base --ref F", "ACGT\n", PLACED, "line 1: expected FASTA or a .fai"),
    ("paf2tsv --columns base --ref F", ">ref\nACGT\n", PLACED, "the sequence has 4 bases"),
    ("paf2tsv --columns base --reads F", "@r\nACGT\n+\nII\n", PAF, "differ in number"),
    ("paf2tsv --columns base --reads F", "ACGT\n", PAF, "expected FASTA or FASTQ"),
    ("paf2tsv --columns base --reads F", ">r\nAC\n>s\nA\n", PAF, "the sequence has 2 bases"),
    ("paf2tsv --columns base --reads F", Read(letters="*").sam(), PAF, "not among the basecalls"),
    ("paf2tsv --columns qual", "", PLACED, "no base quality"),
    ("tsv2paf --ref F", "; old style\nprose\n", EVENTS, "line 2: expected FASTA or a .fai"),
    ("tsv2paf --summary F", "read_index\tread_name\nx\ty\n", EVENTS, "line 2"),
    ("tsv2paf --summary F", "index of nothing\n", EVENTS, "read_index and read_name"),
    ("tsv2paf", "", EVENTS.replace("0\t5", ".\t."), "no position has signal"),
    ("tsv2paf", "", HEADER + "r\t0\t.\t.\n", "no position has signal"),
    ("tsv2paf", "", HEADER + ROWS + EVENTS, "found eventalign TSV"),
    ("tsv2paf", "", HEADER[:-1] + "\tkmer_idx\n", "has kmer_idx twice"),
    ("tsv2paf", "", HEADER + "\t0\t0\t5\n", "expected a name"),
    ("tsv2paf", "", HEADER + "r\1\t0\t0\t5\n", "control character"),
    ("tsv2paf", "", HEADER[:-1] + "\tsignal_id\nr\t0\t0\t5\tp\1\n", "control character"),
    ("tsv2paf", "", HEADER + "##r\tref_id=c\1\n" + ROWS, "control character"),
    ("tsv2paf", "", HEADER + "##r\tmapq=256\n" + ROWS, "over 255"),
    ("tsv2paf", "", HEADER + f"##r\tlen_kmer={2**29}\n" + ROWS, "over the limit"),
    ("tsv2paf", "", HEADER + ROWS + "s\t0\t0\t5\nt\t0\t0", "truncated"),
    ("ss-signal --scale medmad --signal F", SLOW5, PAF, "the signal is flat"),
    ("ss-signal --signal F", SLOW5.replace("\t4000\t", "\t0\t"), PAF, "no calibration"),
    ("ss-signal --signal /dev/null", "", PAF, "cannot be a pipe"),
    (f"paf2eventalign {SIGNAL} --ref F --model F", "AA\t1\nAAA\t2\n", "", "a k-mer of 2 letters"),
]
# fmt: on


@pytest.mark.parametrize(
    ("command", "side", "stdin", "words", "status"),
    [(*case, 2) for case in BAD_USAGE] + [(*case, 1) for case in BAD_DATA],
    ids=[case[3] for case in BAD_USAGE + BAD_DATA],
)
def test_refusals(command, side, stdin, words, status, file):
    command = command.replace(" F", f" {file('side', side)}")
    assert words in run(command, stdin=stdin, status=status).err


@pytest.mark.parametrize(
    ("command", "descriptor", "words"),
    [
        (f"ss-plot {SIGNAL} -", 1, "give -o FILE"),
        (f"ss-signal -O parquet {SIGNAL} -", 1, "Parquet is binary"),
        (f"ss-signal {SIGNAL} {EXAMPLE}/signal.blow5", 0, "give the alignments"),
    ],
)
def test_terminals(command, descriptor, words, monkeypatch):
    monkeypatch.setattr(os, "isatty", lambda number: number == descriptor)
    assert words in run(command, status=2).err


def test_what_a_bam_tag_cannot_hold(file, tmp_path):
    bare = to_bam(oracle.sam(MAPPED, with_moves=False), tmp_path / "in.bam")
    far = file("far.paf", Read(parent="p", sp=2**32).paf())
    assert "for a BAM tag" in run("bam-add-mv --from", far, bare, status=1).err
    text = file("text.paf", PLACED.replace("ss:", "sc:f:x\tss:"))
    assert "sc: expected a number" in run("bam-add-ss --from", text, bare, status=1).err
    number = file("number.paf", PLACED.replace("ss:", "sc:f:1.5\tss:"))
    assert run("bam-add-ss --from", number, bare).records[0].endswith("\tsc:f:1.5")
    wide = Read(stride=200).sam().replace("mv:B:c", "mv:B:i")
    (record,) = run("bam-add-mv --from", file("wide.sam", wide), bare).records
    assert "\tmv:B:i,200,1,0,1,1,0,0,1,0\t" in record


def test_references_and_their_indexes(file):
    fasta = file("ref.fa", ">ref\n" + "ACGT" * 250 + "\n")
    pysam.faidx(str(fasta))
    assert run("ss-realign -T", fasta, stdin=MAPPED.sam()).out == PLACED
    letters = "paf2tsv --columns base --ref"
    assert "not its index" in run(letters, f"{fasta}.fai", stdin=PLACED, status=1).err
    file("ref.fa.fai", "ref\t1000\t99999\t1000\t1001\n")
    assert "samtools faidx again" in run(letters, fasta, stdin=PLACED, status=1).err


def test_a_shard_of_damaged_bgzf(file):
    whole = bgzf((SAM + MAPPED.sam() * 9000).encode(), 9000, level=0)
    damaged = file("in.gz", whole[:99_000] + bytes(len(whole) - 99_028) + whole[-28:])
    assert "BGZF block" in run("mv2paf --shard 1/2", damaged, status=1).err


def test_validation_of_unreadable_and_cut_records():
    result = run("ss-validate", stdin=SAM + "junk\n" + MAPPED.sam()[:-1] + "\tx", status=1)
    assert [line.split("\t")[3] for line in result.lines] == ["field-count", "bad-tag", "truncated"]


def test_an_internal_error_asks_for_a_report(monkeypatch):
    monkeypatch.delenv("SQUIGPIPE_DEBUG")
    for error, words in (
        (KeyError, "line 4 (read r): internal error"),
        (MemoryError, "out of memory"),
    ):

        def fail(_, error=error):
            raise error

        monkeypatch.setattr("squigpipe.formats.paf.paf_line", fail)
        assert words in run("mv2paf -k 2", stdin=SAM, status=1).err


def test_the_other_words_of_the_front_command():
    assert sh("squigpipe help mv2tsv").out.startswith("Usage: mv2tsv")
    assert sh("python -m squigpipe_filters --version").out.startswith("squigpipe 0.")
    assert "bash, zsh, fish" in sh("squigpipe completion csh", status=2).err
