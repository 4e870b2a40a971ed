"""FASTQ with moves, uncalled4's tags and tables, NanopolishComp's table, eventalign's checks."""

import dataclasses
import gzip
import random

import numpy as np
import pysam
import pytest

import oracle
import squigpipe
from oracle import Read, tag
from squigpipe.base import codes
from support import DATA, EXAMPLE, as_sam, columns, run, sh, text_of, to_bam

COORDINATES = (1, 3, 4, 5, 6, 7, 8, 9, -1)
UNCALLED4 = DATA / "uncalled4"


def fastq(read, mark="\t", lost=()):
    read = dataclasses.replace(read, flag=4, cigar="*")
    name, *_, sequence, _ = read.sam(with_moves=False).rstrip().split("\t")
    tags = [x for x in read.sam().rstrip().split("\t")[11:] if x[:2] not in lost]
    return f"@{mark.join([name, *tags])}\n{sequence}\n+\n{'@' * len(sequence)}\n"


@pytest.mark.parametrize("mark", ["\t", " "])
def test_fastq_is_read_wherever_sam_is(mark, file):
    rng = random.Random(1)
    reads = [oracle.random_read(rng, f"r{n}", aligned=True) for n in range(40)]
    text = "@duplex\nA\n+\nI\n" + "".join(fastq(read, mark) for read in reads)
    assert run("mv2paf", stdin=gzip.compress(text.encode())).out == "".join(x.paf() for x in reads)
    assert run("ss-validate --pass", stdin=text).out == text
    assert len(run("ss-validate --pass -O bam", stdin=text).records) == 41
    assert {row["qual"] for row in run("mv2tsv --columns qual", stdin=text).table} == {"31"}
    for read in reads:
        read.sequence = "*"
    bare, source = oracle.sam(*reads, length=10**6, with_moves=False), file("in.fq", text)
    placed = "".join(read.reference_paf(10**6) for read in reads)
    assert run("ss-realign --from", source, stdin=bare).out == placed


@pytest.mark.needs("samtools")
def test_the_fastq_of_samtools():
    text = sh(f"samtools fastq -T mv,ts,ns,pi,sp,RG {EXAMPLE}/calls.bam").data
    command = f"ss-signal --signal {EXAMPLE} --columns base,qual"
    assert run(command, stdin=text) == run(command, EXAMPLE / "calls.bam")


def test_broken_fastq():
    whole = fastq(Read("a")) + fastq(Read("b"))
    for size in range(whole.index("@b") + 1, len(whole) - 1):
        assert run("mv2paf", stdin=whole[:size], status=1).has(codes.TRUNCATED)
    wrapped = whole.replace("AACG", "AA\nCG")
    assert run("mv2paf", stdin=wrapped, status=1).has(codes.BAD_FASTQ, "line 1")
    short = whole.replace("AACG\n+\n@@@@\n@b", "AACG\n+\n@@\n@b")
    assert run("mv2paf", stdin=short, status=1).has(codes.QUAL_LENGTH, "line 1 (read a)", 2, 4)


@pytest.mark.parametrize("lost", [("ts", "ns", "sp", "pi"), ("sp", "pi"), ("ns",)])
def test_records_that_lost_their_offset_tags_are_completed(lost, file):
    read = Read(parent="p", sp=700, rna=True)
    source = file("calls.sam", read.sam())
    result = run("bam-add-mv --from", source, stdin=fastq(read, lost=lost))
    assert (run("mv2paf", stdin=result.data).out, result.err) == (read.paf(), "")
    assert result.out.count("mv:B") == 1
    if "ns" in lost:
        other = fastq(Read(moves=(1, 1, 1, 1)), lost=lost)
        assert run("bam-add-mv --from", source, stdin=other, status=1).has(codes.TAG_CONFLICT, "mv")


def test_polya_follows_both_ranges_and_the_parent():
    read = Read(moves=(1, 1, 2, 1, 1), parent="p", sp=100, extra=["pa:B:i,0,10,15,24,31"])
    assert columns(run("mv2tsv --plain --no-header --columns polya", stdin=read.sam()).out, 5) == [
        [x] for x in "10.010"
    ]
    none = run("mv2tsv --columns polya", stdin=Read(extra=["pa:B:i,-1,-1,-1,-1,-1"]).sam())
    assert {row["polya"] for row in none.table} == {"0"}
    untagged = run("mv2tsv --columns polya", stdin=Read().sam())
    assert ({row["polya"] for row in untagged.table}, untagged.has(codes.NO_POLYA)) == ({"."}, True)
    assert run("mv2tsv --columns polya", stdin=Read(extra=["pa:B:i,1"]).sam(), status=1).has(
        codes.BAD_FIELD, "pa"
    )


def uncalled4(flag=0, ur="100,103,200,204", ul="-32768,-232,5,0,7,-3,4,6", extra=""):
    return f"r\t{flag}\tref\t101\t60\t3M97N4M\t*\t0\t0\t*\t*\tur:B:i,{ur}\tul:B:s,{ul}{extra}\n"


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("flag", "reverse", "expected"),
    [
        (0, "false", "+ 100 202 ss:Z:5,1D7,97D3I4,6,"),
        (16, "false", "- 100 202 ss:Z:5,98D7,3I4,6,"),
        (0, "true", "+ 202 100 ss:Z:5,98D7,3I4,6,"),
        (16, "true", "- 202 100 ss:Z:5,1D7,97D3I4,6,"),
    ],
)
def test_uncalled4_tags_across_an_intron(flag, reverse, expected, binary, tmp_path):
    comment = f'@CO\tUNC:{{"models": {{"m": {{"k": 3, "reverse": {reverse}}}}}}}\n'
    sam = oracle.sam() + comment + uncalled4(flag, extra="\tpi:Z:p\tsp:i:1000")
    data = to_bam(sam, tmp_path / "in.bam").read_bytes() if binary else sam
    chosen = run("sam2paf --use uncalled4", stdin=data)
    assert columns(chosen.out, 3, 4, 7, 5, 8, 9, -1) == [
        ["34000", "34025", "998", *expected.split()]
    ]
    for command in "sam2paf", "mv2paf", "ss-realign":
        by_default = run(command, stdin=data)
        assert (by_default.out, by_default.has(codes.READ_FROM_UNCALLED4)) == (chosen.out, True)
    assert run("sam2paf --use ss", stdin=data, status=1).has(codes.NO_SS)


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (uncalled4(ur="100"), (codes.BAD_UNCALLED4, "pairs")),
        (uncalled4(ur="100,90"), (codes.BAD_UNCALLED4, "pairs")),
        (uncalled4(ur="100,102"), (codes.BAD_UNCALLED4, "2 bases", "5 k-mers")),
        (uncalled4(ur="0,2000000000"), codes.SPAN_LIMIT),
        (uncalled4(ul="1,x"), (codes.BAD_FIELD, "ul", "integers")),
        (uncalled4(ul="0,0"), codes.NO_SIGNAL),
        (uncalled4().replace("ul:", "xx:"), (codes.BAD_UNCALLED4, "only one")),
        (uncalled4(flag=4), codes.UNMAPPED),
        (Read().sam(), codes.NO_UNCALLED4),
        (
            '@CO\tUNC:{"models": {"m": {"k": 9, "reverse": false}}}\n' + uncalled4(),
            (codes.BAD_UNCALLED4, "bases", "k-mers"),
        ),
        (
            '@CO\tUNC:{"models": {"m": {"k": 3, "reverse": false}}}\n'
            + uncalled4(extra="\tmt:Z:rna"),
            (codes.MOLECULE_MISMATCH, "DNA", "uncalled4"),
        ),
    ],
)
def test_uncalled4_tags_that_are_refused(record, expected):
    assert run("ss-stats --use uncalled4", stdin=record, status=1).has(expected)


def bam_f5c(ss, si="0,9,100,102", ur="100,104", flag=0):
    """The tags of uncalled4's --bam-f5c, in its order."""
    return uncalled4(flag, ur, "5,4", f"\tsc:f:0.5\tsh:f:8\tss:Z:{ss}\tsi:Z:{si}")


def test_the_bugs_of_uncalled4s_ss_have_a_hint():
    intron = "5,100D4,", "0,9,100,202", "100,101,201,204"
    for record in bam_f5c("9,"), bam_f5c(*intron, flag=16):
        assert "--use uncalled4" in run("sam2paf", stdin=record, status=1).err
        assert "--use uncalled4" in run("ss-validate", stdin=record, status=1).out
        run("sam2paf --use uncalled4", stdin=record)
    run("sam2paf", stdin=bam_f5c(*intron))


def test_the_sh_of_uncalled4_is_corrected_once():
    result = run("sam2paf", stdin=bam_f5c("5,4,"))
    assert ("sc:f:0.5\tsh:f:2\t" in result.out, result.has(codes.UNCALLED4_SHIFT)) == (True, True)
    rewritten = run("ss-realign --use ss -O sam", stdin=oracle.sam() + bam_f5c("5,4,")).data
    again = run("sam2paf", stdin=rewritten)
    assert ("sc:f:0.5\tsh:f:2\t" in again.out, again.err) == (True, "")


@pytest.mark.realdata
def test_real_uncalled4_scaling_gives_its_own_levels(file):
    """Its `uc` tag has each k-mer's level, in units that its header gives."""
    bam = UNCALLED4 / "r10.bam"
    with pysam.AlignmentFile(bam) as records:
        own = {x.query_name: np.array(x.get_tag("uc")) for x in records}
    sound = list(squigpipe.read(file("a.paf", run("sam2paf --skip-invalid", bam).data)))
    assert len(sound) == 11
    with squigpipe.Signals(DATA / "signal" / "r10_dna.pod5") as signals:
        for alignment in (x for x in sound if not x.read_id.startswith("40cd7c")):
            expected = own[alignment.read_id] / 6553.4 * 23.110514 + 92.561935
            assert np.nanmedian(abs(signals.levels(alignment, "model") - expected)) < 0.003


@pytest.mark.realdata
def test_real_uncalled4_tags_give_its_own_ss_and_table():
    bam, table = UNCALLED4 / "r10.bam", UNCALLED4 / "r10.eventalign.tsv.gz"
    ours = {line.split()[0]: line for line in run("sam2paf --use uncalled4", bam).lines}
    sound = run("sam2paf --use ss --skip-invalid -k 9", bam).lines
    one_pair = [line for line in sound if not line.startswith("40cd7c")]
    assert (len(ours), len(one_pair)) == (14, 10)
    for line in one_pair:
        assert columns(ours[line.split()[0]], *COORDINATES) == columns(line, *COORDINATES)
    result = run("tsv2paf --ref", DATA / "refine" / "r10.fa", table)
    assert result.has(codes.POSITIONS_SHIFTED, "1 record", "+4")
    assert sorted(columns(result.out, 5)) == [["+"], ["-"]]
    for line in result.lines:
        assert columns(ours[line.split()[0]], *COORDINATES) == columns(line, *COORDINATES)
    headerless = "".join(x for x in as_sam(bam).splitlines(True) if x[0] != "@")
    bare = run("sam2paf --dna --use uncalled4", stdin=headerless).out
    assert columns(bare, 8, 9, -1) == columns("\n".join(ours.values()), 8, 9, -1)
    wrong = run("tsv2paf --ref", DATA / "refine" / "r10.planted.fa", table, status=1)
    assert wrong.has(codes.REFERENCE_MISMATCH, "table")


@pytest.mark.realdata
def test_real_uncalled4_rna():
    tags = run("sam2paf", DATA / "refine" / "rna002.bam").lines
    table = run(
        "tsv2paf --ref", DATA / "refine" / "rna002.fa", UNCALLED4 / "rna002.eventalign.tsv.gz"
    )
    assert table.err == ""
    for first, second in zip(tags, table.lines, strict=True):
        assert columns(first, 1, 3, 5, 6, 7, 8) == columns(second, 1, 3, 5, 6, 7, 8)
        rows = [set(oracle.with_signal(oracle.paf_rows(line))) for line in (first, second)]
        assert len(rows[0] & rows[1]) > 0.95 * len(rows[0])  # they are from two runs


@pytest.mark.realdata
def test_a_table_collapsed_as_nanopolishcomp_does():
    rows = columns(text_of(DATA / "f5c" / "rna.collapse.tsv.gz"), 4, 1, 2, 3, 14, 15)[1:]
    text, last = "", None
    for read, contig, position, kmer, start, end in rows:
        if (read, contig) != last:
            text += f"#{read}\t{contig}\n"
            text += "ref_pos\tref_kmer\tnum_events\tdwell_time\tstart_idx\tend_idx\n"
        text, last = text + f"{position}\t{kmer}\t1\t0.1\t{start}\t{end}\n", (read, contig)
    text += "#\n"
    found = run("tsv2paf --rna --ref", DATA / "f5c" / "rna.fa", stdin=text)
    assert columns(found.out, *COORDINATES[1:]) == columns(
        text_of(DATA / "f5c/rna.eventalign.paf"), *COORDINATES[1:]
    )
    assert found.has(codes.READ_INDEX_AS_NAME)
    assert run("ss-validate --pass", stdin=text).out == text
    assert run("tsv2paf", stdin=text.partition("\n")[2], status=1).has(
        codes.MISSING_COLUMN, "#read", "#"
    )


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    """The example's eventalign table, and its summary."""
    summary = tmp_path_factory.mktemp("events") / "summary"
    options = (
        f"--signal {EXAMPLE} --ref {EXAMPLE}/ref.fa --model {EXAMPLE}/pore.model --signal-index"
    )
    table = run(
        f"paf2eventalign {options} --use mv --write-summary", summary, EXAMPLE / "calls.bam"
    )
    return table.out, summary.read_text()


@pytest.mark.parametrize("shift", [-3, 2])
def test_a_constant_shift_is_corrected(shift, events):
    header, *rows = (line.split("\t") for line in events[0].splitlines(keepends=True))
    moved = "".join("\t".join([x[0], str(int(x[1]) + shift), *x[2:]]) for x in rows)
    command = f"tsv2paf --ref {EXAMPLE}/ref.fa"
    result = run(command, stdin="\t".join(header) + moved)
    assert result.out == run(command, stdin=events[0]).out
    assert result.has(codes.POSITIONS_SHIFTED, f"{-shift:+}")


def test_a_summary_of_another_run(events, file):
    table, summary = events
    header, *rows = (line.split("\t") for line in summary.splitlines(keepends=True))
    assert run("tsv2paf --names-from", file("own", summary), stdin=table).err == ""
    other = [[mine[0], *theirs[1:]] for mine, theirs in zip(rows, rows[::-1], strict=True)]
    path = file("other", "".join(map("\t".join, [header, *other])))
    assert run("tsv2paf --names-from", path, stdin=table, status=1).has(codes.SUMMARY_MISMATCH)
    filtered = "".join(table.splitlines(keepends=True)[:50])
    assert run("tsv2paf --summary", file("own", summary), stdin=filtered).has(
        codes.FEWER_THAN_SUMMARY
    )
    assert tag(run("tsv2paf", stdin=filtered).out, "ss")
