"""Rarer mistakes, each with the finding code and the facts that its message must have."""

import gzip
import os
import struct

import pysam
import pytest

import oracle
from oracle import HEADER, Read
from squigpipe.base import codes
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


# A command, in which F is a file; that file's content; standard input; what is expected.
BAD_USAGE = [
    ("bam-add-mv --snap --from F", SAM, SAM, ("--snap", "move tables")),
    ("ss-realign -O sam --split parent", "", SAM, ("--split parent", "PAF")),
    ("ss-stats --json --per-read", "", SAM, ("--json", "--per-read")),
    ("ss-stats --sample-rate 0", "", SAM, ("--sample-rate", "Hz")),
    ("ss-validate --pass F -", PAF, SAM, ("--pass", "format")),
    ("ss-validate --pass -u", "", PAF, ("-u", "SAM")),
    ("mv2paf --profile guppy_rna_r9.4.1_70bps_fast -k 2", "", SAM, ("--profile", "-k")),
    ("mv2tsv --columns mean", "", SAM, ("--columns", "'mean'")),
    ("mv2paf -o ''", "", SAM, ("output", "empty")),
    ("mv2paf --shard 1/2 F", SAM.encode("utf-16"), "", ("shard", "UTF-8")),
    ("ss-index", "", "", ("signal files", "index")),
]
BAD_DATA = [
    ("mv2paf", "", bam_record(contig=3), (codes.BAD_BAM_RECORD, "contig", 3)),
    ("mv2paf", "", bam_record(cigar=b"\x1f\0\0\0"), (codes.BAD_FIELD, "CIGAR", 15)),
    ("mv2paf", "", BAM_HEADER + b"\5\0\0\0" + bytes(5), (codes.CORRUPT, "5 bytes")),
    (
        "mv2paf",
        "",
        b"BAM\1" + struct.pack("<III", 0, 1, 2) + b"\t\0" + bytes(4),
        (codes.CORRUPT, "contig", r"'\t'"),
    ),
    ("mv2paf", "", SAM.encode("utf-16")[:-2] + b"\0\xd8a\0", (codes.ENCODING, "UTF-16")),
    ("mv2paf", "", Read(parent="p", sp=-1).sam(), (codes.NEGATIVE_TAG, "sp", -1)),
    ("mv2paf --split-offset -6", "", SPLIT.sam(), (codes.NEGATIVE_TAG, -1, "--split-offset")),
    (f"mv2paf --split-offset {10**15}", "", SPLIT.sam(), codes.COORDINATE_LIMIT),
    ("mv2paf --split parent", "", Read(extra=["pi:Z:p"]).sam(), codes.UNPLACED_SUBREAD),
    ("mv2paf", "", b"\xef\xbb\xbf" + SLOW5.encode(), (codes.WRONG_FORMAT, "found SLOW5")),
    ("ss-stats", "", "prose\n" * 40, (codes.WRONG_FORMAT, "no known format")),
    ("ss-stats", "", "r\t9\t0\t0\t*\t*\t0\t0\t0\t0\t0\t0\n", (codes.WRONG_FORMAT, "minimap2 PAF")),
    (
        "ss-validate --pass",
        "",
        "@r\nA\n+\nI\n",
        (codes.WRONG_FORMAT, "found", "FASTQ", "--emit-moves"),
    ),
    ("ss-realign", "", Read(flag=0, cigar="4M", position=10**15 - 2).sam(), codes.COORDINATE_LIMIT),
    ("ss-realign -O sam F -", bam_record(), SAM, (codes.HEADER_CONFLICT, "SAM", "BAM")),
    ("ss-realign -O sam F -", SAM, "@RG\tID:g\n" + SAM, (codes.HEADER_CONFLICT, "read group")),
    (
        "ss-realign -O sam",
        "",
        bam_record() + b"BAM\1\0\0\0\0\1\0\0\0\2\0\0\0c\0\1\0\0\0",
        (codes.HEADER_CONFLICT, "contigs"),
    ),
    ("ss-realign --bed F", "ref\t9\t5\n", SAM, (codes.BAD_SIDE_FILE, "line 1", "ends before")),
    ("ss-realign --bed F", gzip.compress(b"ref\t1\t5\n")[:-9], SAM, (codes.TRUNCATED, "auxiliary")),
    ("sam2paf", "", Read(extra=["ss:Z:5,", "si:Z:0,5,0,1"]).sam(), codes.UNMAPPED),
    ("sam2paf", "", SAM[:-1] + "\tss:Z:1D\tsi:Z:0,0,100,101\n", codes.NO_SIGNAL),
    ("bam-add-ss --from F", PLACED, Read().sam(), codes.UNMAPPED),
    (
        "bam-add-mv --from F",
        Read(rna=True).paf(),
        Read(extra=["mt:Z:x"]).sam(False),
        (codes.BAD_FIELD, "mt", "RNA"),
    ),
    (
        "bam-add-mv --from F",
        PAF.replace("ss:", "sp:i:11\tss:"),
        Read().sam(False),
        (codes.BAD_FIELD, "sp", "'11'"),
    ),
    (
        "bam-add-mv --from F",
        PAF.replace("ss:", "sp:i:x\tss:"),
        Read().sam(False),
        (codes.BAD_NUMBER, "sp", "'x'"),
    ),
    (
        "paf2tsv",
        "",
        PAF + PAF[1:].replace("\tr\t", "\t\t").join(["r", ""]),
        (codes.BAD_FIELD, "column 6"),
    ),
    ("paf2tsv --columns base", "", PLACED, (codes.NO_SEQUENCE, "--ref")),
    ("paf2tsv --columns base", "", PAF, (codes.NO_SEQUENCE, "--reads")),
    (
        "paf2tsv --columns base --ref F",
        "ACGT\n",
        PLACED,
        (codes.BAD_SIDE_FILE, "line 1", "FASTA", ".fai"),
    ),
    ("paf2tsv --columns base --ref F", ">ref\nACGT\n", PLACED, (codes.LENGTH_MISMATCH, 104, 4)),
    (
        "paf2tsv --columns base --reads F",
        "@r\nACGT\n+\nII\n",
        PAF,
        (codes.BAD_SIDE_FILE, "qualities", "bases"),
    ),
    ("paf2tsv --columns base --reads F", "ACGT\n", PAF, (codes.WRONG_FORMAT, "FASTA", "FASTQ")),
    ("paf2tsv --columns base --reads F", ">r\nAC\n>s\nA\n", PAF, (codes.LENGTH_MISMATCH, 4, 2)),
    (
        "paf2tsv --columns base --reads F",
        Read(sequence="*").sam(),
        PAF,
        (codes.NO_SEQUENCE, "not among", "--reads"),
    ),
    ("paf2tsv --columns qual", "", PLACED, (codes.NO_SEQUENCE, "quality")),
    (
        "tsv2paf --ref F",
        "; old style\nprose\n",
        EVENTS,
        (codes.BAD_SIDE_FILE, "line 2", "FASTA", ".fai"),
    ),
    (
        "tsv2paf --summary F",
        "read_index\tread_name\nx\ty\n",
        EVENTS,
        (codes.BAD_SIDE_FILE, "line 2"),
    ),
    (
        "tsv2paf --summary F",
        "index of nothing\n",
        EVENTS,
        (codes.BAD_SIDE_FILE, "read_index", "read_name"),
    ),
    ("tsv2paf", "", EVENTS.replace("0\t5", ".\t."), codes.NO_SIGNAL),
    ("tsv2paf", "", HEADER + "r\t0\t.\t.\n", codes.NO_SIGNAL),
    ("tsv2paf", "", HEADER + ROWS + EVENTS, (codes.WRONG_FORMAT, "found eventalign TSV")),
    ("tsv2paf", "", HEADER[:-1] + "\tkmer_idx\n", (codes.AMBIGUOUS_COLUMNS, "kmer_idx")),
    ("tsv2paf", "", HEADER + "\t0\t0\t5\n", (codes.BAD_FIELD, "name", "''")),
    ("tsv2paf", "", HEADER + "r\1\t0\t0\t5\n", codes.CONTROL_CHARACTER),
    ("tsv2paf", "", HEADER[:-1] + "\tsignal_id\nr\t0\t0\t5\tp\1\n", codes.CONTROL_CHARACTER),
    ("tsv2paf", "", HEADER + "##r\tref_id=c\1\n" + ROWS, codes.CONTROL_CHARACTER),
    ("tsv2paf", "", HEADER + "##r\tmapq=256\n" + ROWS, (codes.BAD_CONTEXT, "mapq=256", 255)),
    ("tsv2paf", "", HEADER + f"##r\tlen_kmer={2**29}\n" + ROWS, (codes.SPAN_LIMIT, 2**29)),
    ("tsv2paf", "", HEADER + ROWS + "s\t0\t0\t5\nt\t0\t0", codes.TRUNCATED),
    ("ss-signal --scale medmad --signal F", SLOW5, PAF, codes.FLAT_SIGNAL),
    (
        "ss-signal --signal F",
        SLOW5.replace("\t4000\t", "\t0\t"),
        PAF,
        (codes.DAMAGED_SIGNAL, "calibration"),
    ),
    ("ss-signal --signal /dev/null", "", PAF, (codes.BAD_SIDE_FILE, "/dev/null", "pipe")),
    (
        f"paf2eventalign {SIGNAL} --ref F --model F",
        "AA\t1\nAAA\t2\n",
        "",
        (codes.BAD_SIDE_FILE, "line 2", "k-mer of 2"),
    ),
]


@pytest.mark.parametrize(
    ("command", "auxiliary", "stdin", "expected", "status"),
    [(*case, 2) for case in BAD_USAGE] + [(*case, 1) for case in BAD_DATA],
    ids=[case[0] for case in BAD_USAGE + BAD_DATA],
)
def test_refusals(command, auxiliary, stdin, expected, status, file):
    command = command.replace(" F", f" {file('auxiliary', auxiliary)}")
    assert run(command, stdin=stdin, status=status).has(expected)


@pytest.mark.parametrize(
    ("command", "descriptor", "expected"),
    [
        (f"ss-plot {SIGNAL} -", 1, "-o FILE"),
        (f"ss-signal -O parquet {SIGNAL} -", 1, ("Parquet", "-o FILE")),
        (f"ss-signal {SIGNAL} {EXAMPLE}/signal.blow5", 0, ("alignments", "standard input")),
    ],
)
def test_terminals(command, descriptor, expected, monkeypatch):
    monkeypatch.setattr(os, "isatty", lambda number: number == descriptor)
    assert run(command, status=2).has(expected)


def test_what_a_bam_tag_cannot_hold(file, tmp_path):
    bare = to_bam(oracle.sam(MAPPED, with_moves=False), tmp_path / "in.bam")
    far = file("far.paf", Read(parent="p", sp=2**32).paf())
    assert run("bam-add-mv --from", far, bare, status=1).has(codes.COORDINATE_LIMIT, "BAM tag")
    text = file("text.paf", PLACED.replace("ss:", "sc:f:x\tss:"))
    assert run("bam-add-ss --from", text, bare, status=1).has(codes.BAD_FIELD, "sc", "'x'")
    number = file("number.paf", PLACED.replace("ss:", "sc:f:1.5\tss:"))
    assert run("bam-add-ss --from", number, bare).records[0].endswith("\tsc:f:1.5")
    wide = Read(stride=200).sam().replace("mv:B:c", "mv:B:i")
    (record,) = run("bam-add-mv --from", file("wide.sam", wide), bare).records
    assert "\tmv:B:i,200,1,0,1,1,0,0,1,0\t" in record


def test_references_and_their_indexes(file):
    fasta = file("ref.fa", ">ref\n" + "ACGT" * 250 + "\n")
    pysam.faidx(str(fasta))
    assert run("ss-realign -T", fasta, stdin=MAPPED.sam()).out == PLACED
    sequence = "paf2tsv --columns base --ref"
    assert run(sequence, f"{fasta}.fai", stdin=PLACED, status=1).has(
        codes.BAD_SIDE_FILE, "ref.fa.fai", "FASTA", "index"
    )
    file("ref.fa.fai", "ref\t1000\t99999\t1000\t1001\n")
    assert run(sequence, fasta, stdin=PLACED, status=1).has(codes.BAD_SIDE_FILE, "samtools faidx")


def test_a_shard_of_damaged_bgzf(file):
    whole = bgzf((SAM + MAPPED.sam() * 9000).encode(), 9000, level=0)
    damaged = file("in.gz", whole[:99_000] + bytes(len(whole) - 99_028) + whole[-28:])
    assert run("mv2paf --shard 1/2", damaged, status=1).has(codes.CORRUPT, "BGZF")


def test_validation_of_unreadable_and_cut_records():
    result = run("ss-validate", stdin=SAM + "junk\n" + MAPPED.sam()[:-1] + "\tx", status=1)
    assert [line.split("\t")[3] for line in result.lines] == ["field-count", "bad-tag", "truncated"]


@pytest.mark.parametrize(
    ("error", "expected"),
    [(KeyError, "line 4 (read r): internal error"), (MemoryError, "out of memory")],
)
def test_an_internal_error_asks_for_a_report(error, expected, monkeypatch):
    monkeypatch.delenv("SQUIGPIPE_DEBUG")

    def fail(_):
        raise error

    monkeypatch.setattr("squigpipe.formats.paf.paf_line", fail)
    assert run("mv2paf -k 2", stdin=SAM, status=1).has(expected)


def test_the_other_words_of_the_front_command():
    assert sh("squigpipe help mv2tsv").out.startswith("Usage: mv2tsv")
    assert sh("python -m squigpipe_filters --version").out.startswith("squigpipe 0.")
    assert "bash, zsh, fish" in sh("squigpipe completion csh", status=2).err
