"""ss-realign, sam2paf and bam-add-ss."""

import os
import random
import re

import pysam
import pytest

import oracle
from oracle import Read, tag
from squigpipe.base import codes
from support import DATA, SHARED, as_sam, columns, run, sh, text_of, to_bam

CASES = [
    "match 10 50 + 100 104 10,5,15,10,",
    "eq_x 10 50 + 100 104 10,5,15,10,",
    "soft_clip 20 40 + 100 102 5,15,",
    "insertion 10 50 + 100 102 10,20I10,",
    "intron 10 50 + 100 204 10,5,100D15,10,",
    "ins_del 10 50 + 100 105 10,2D5I15,10,",
    "reverse 10 40 - 100 103 10,5,15,",
    "hard_clip 20 50 + 100 103 5,15,10,",
    "rna 10 40 + 103 100 10,5,15,",
]
MATCH = Read(flag=0, cigar="4M")


@pytest.mark.realdata
def test_reported_cases():
    found = run("ss-realign", SHARED / "cases" / "reference_space.sam").out.replace("ss:Z:", "")
    assert [" ".join(row) for row in columns(found, 1, 3, 4, 5, 8, 9, -1)] == CASES


@pytest.mark.realdata
@pytest.mark.parametrize("molecule", ["dna", "rna"])
def test_squigualiser_realign_paf(molecule):
    stem, wanted = DATA / "realign" / molecule, (1, 2, 3, 4, 5, 6, 8, 9, -1)
    found = run(f"ss-realign --from {stem}.read.paf {stem}.bam").out
    assert columns(found, *wanted) == columns(text_of(f"{stem}.expected.paf"), *wanted)
    piped = f"paf2tsv {stem}.read.paf | bam-add-mv --from - {stem}.bam | ss-realign"
    assert sh(piped).out == found


@pytest.mark.realdata
@pytest.mark.parametrize("kind", ["sam", "bam"])
def test_squigualiser_realign_sam(kind):
    stem = DATA / "realign" / "dna"
    found = run(f"ss-realign -O {kind} --from {stem}.read.paf {stem}.bam").records
    expected = [x for x in text_of(f"{stem}.expected.sam.gz").splitlines() if x[0] != "@"]
    assert [sorted(x.split("\t")) for x in found] == [sorted(x.split("\t")) for x in expected]


@pytest.mark.realdata
@pytest.mark.parametrize(("name", "kmer"), [("dna", 6), ("rna", 5), ("genome", 9)])
def test_f5c_sam_and_paf(name, kmer, file):
    stem = DATA / "f5c" / f"{name}.eventalign"
    paf, sam = text_of(f"{stem}.paf"), text_of(f"{stem}.sam")
    wanted = (1, *range(3, 13), -1)
    assert columns(run(f"sam2paf -k {kmer} {stem}.sam").out, *wanted) == columns(paf, *wanted)
    records = [line for line in sam.splitlines() if line[0] != "@"]
    bare = "".join(line.partition("\tsi:Z:")[0] + "\n" for line in sam.splitlines())
    shuffled = file("in.paf", "".join(paf.splitlines(keepends=True)[::-1]))
    result = run("bam-add-ss --from", shuffled, stdin=bare)
    assert result.err == ""
    for found, expected in zip(result.records, records, strict=True):
        assert found.partition("\tsc:f:")[0] == expected.partition("\tsc:f:")[0]
        for scaling in "sc", "sh":
            assert float(tag(found, scaling)) == pytest.approx(
                float(tag(expected, scaling)), abs=0.0051
            )


@pytest.mark.realdata
@pytest.mark.parametrize("molecule", ["dna", "rna"])
def test_from_f5c_kmers(molecule):
    stem = DATA / "f5c" / molecule
    result = run(f"ss-realign --from {stem}.resquiggle.paf {stem}.bam")
    assert result.has(codes.COUNTED_AS_KMERS)
    sources = {x.split("\t")[0]: x for x in text_of(f"{stem}.resquiggle.paf").splitlines()}
    records = [x.split("\t") for x in as_sam(stem.with_suffix(".bam")).splitlines() if x[0] != "@"]
    for line, (name, flag, _, start, _, cigar, *_, sequence, _) in zip(
        result.lines, (record[:11] for record in records), strict=True
    ):
        read = Read(name, (len(sequence),), rna=molecule == "rna", flag=int(flag), cigar=cigar)
        read.position = int(start) - 1
        expected = read.reference_rows(oracle.paf_rows(sources[name]))
        assert oracle.with_signal(oracle.paf_rows(line)) == oracle.with_signal(expected)


def test_from_sources_with_gaps_and_kmers(file):
    rng = random.Random(1)
    reads, source, expected = [], "", ""
    for number in range(150):
        read = oracle.random_read(rng, f"r{number}", aligned=True)
        count = sum(read.moves) - rng.randrange(min(6, sum(read.moves)))
        rows = [row for row in read.rows() if row[0] < count]
        rows = [row if rng.random() < 0.8 else (row[0], None, None) for row in rows]
        line = oracle.paf_line(read.name, read.sp + read.ns, rows, read.rna, tags=read.tags)
        reads.append(read)
        source = line + source
        expected += read.reference_paf(10**6, read.reference_rows(rows))
    sam = oracle.sam(*reads, length=10**6, with_moves=False)
    assert run("ss-realign --from", file("in.paf", source), stdin=sam).out == expected
    tagged = run("ss-realign -O sam --from", file("in.paf", source), stdin=sam).data
    wanted = (1, *range(3, 13), -2, -1)
    assert columns(run("sam2paf", stdin=tagged).out, *wanted) == columns(expected, *wanted)


def test_from_basecalls_and_overrides(file):
    rna = Read(flag=16, cigar="1S3M", rna=True, parent="p", sp=5)
    bare = oracle.sam(rna, with_moves=False)
    calls = file("calls.sam", Read(rna=True, parent="p", sp=5, sequence="*").sam())
    assert run("ss-realign --from", calls, stdin=bare).out == rna.reference_paf()
    as_dna = file("dna.paf", Read(parent="p", sp=5).paf())
    assert run("ss-realign --rna --from", as_dna, stdin=bare).out == rna.reference_paf()
    longer = file("long.paf", Read(moves=(1,) * 5).paf())
    assert run("ss-realign --from", longer, stdin=bare, status=1).has(codes.LENGTH_MISMATCH, 5, 4)
    placed = file("ref.paf", MATCH.reference_paf())
    assert run("ss-realign --from", placed, stdin=bare, status=1).has(
        codes.WRONG_SPACE, "in read space"
    )


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ("", ["r"]),
        ("--supplementary", ["r", "sup"]),
        ("--secondary", ["r", "sec"]),
        ("--secondary --supplementary", ["r", "sup", "sec"]),
    ],
)
def test_which_records_are_taken(options, names):
    sam = oracle.sam(
        MATCH,
        Read("sup", flag=2048, cigar="2H2M"),
        Read("sec", flag=272, cigar="4M", sequence="*"),
        Read("none"),
    )
    result = run(f"ss-realign {options}", stdin=sam)
    assert [name for (name,) in columns(result.out, 1)] == names
    assert result.has(codes.UNMAPPED, "1 record")


def test_column_7_without_a_header_is_the_end():
    assert run("ss-realign", stdin=MATCH.sam()).out == MATCH.reference_paf(104)


def test_split_parent_keeps_the_subread(file):
    read = Read("child", flag=0, cigar="4M", parent="p", sp=100)
    paf = run("ss-realign --split parent", stdin=oracle.sam(read)).out
    assert columns(paf, 1, 3, 6, 11) == [["p", "110", "ref", "4"]]
    assert run("tsv2paf", stdin=run("paf2tsv", stdin=paf).data).out == paf
    tagged = run("bam-add-ss --from", file("in.paf", paf), stdin=oracle.sam(read, with_moves=False))
    assert run("sam2paf", stdin=tagged.data).out == read.reference_paf()


def test_more_than_65535_cigar_operations(tmp_path):
    read = Read(moves=(1, 0) * 80_000, flag=16, cigar="1M1I1D" * 39_999 + "2M")
    sam, expected = oracle.sam(read, length=10**6), read.reference_paf(10**6)
    bam = to_bam(sam, tmp_path / "in.bam")
    assert run("ss-realign", stdin=sam).out == run("ss-realign", bam).out == expected
    (record,) = run("ss-realign -O bam", bam).records
    assert (record.split("\t")[5], tag(record, "ss")) == (read.cigar, tag(expected, "ss"))
    packed = ",".join(["16", "17", "18"] * 39_999 + ["32"])
    in_tag = sam.replace(read.cigar, "80000S80000N")[:-1] + f"\tCG:B:I,{packed}\n"
    assert run("ss-realign", stdin=in_tag).out == expected


def test_regions_with_and_without_an_index(tmp_path, file):
    rng = random.Random(2)
    reads = [oracle.random_read(rng, f"r{n}", aligned=True) for n in range(60)]
    reads.sort(key=lambda read: read.position)
    intervals = [(20, 60), (61, 65), (150, 190)]
    bed = file(
        "r.bed", "track name=x\r\nref\t150\t170\r\nref 20 60\r\nref\t165\t190\r\nother\t1\t2\r\n"
    )
    expected = "".join(
        read.reference_paf(10**6, [row for row in read.reference_rows() if low <= row[0] < high])
        for read in reads
        for low, high in intervals
    )
    bam = to_bam(oracle.sam(*reads, length=10**6), tmp_path / "in.bam")
    command = f"ss-realign --bed {bed} --region ref:62-65 {bam}"
    assert run(command).out == expected
    pysam.index(str(bam))
    assert run(command).out == expected
    masked = "".join(
        read.reference_paf(
            10**6, [x for x in read.reference_rows() if any(a <= x[0] < b for a, b in intervals)]
        )
        for read in reads
    )
    assert run("sam2paf", stdin=run(command + " -O bam").data).out == masked


def test_the_index_is_used_unless_stale(tmp_path):
    broken = Read("far", flag=0, position=900_000, cigar="4M", extra=["pi:Z:a\x01b"])
    bam = to_bam(oracle.sam(MATCH, broken, length=10**6), tmp_path / "in.bam")
    pysam.index(str(bam))
    assert run("ss-realign --region ref:1-200", bam).out == MATCH.reference_paf(10**6)
    os.utime(f"{bam}.bai", (0, 0))
    assert "read far" in run("ss-realign --region ref:1-200", bam, status=1).err


def test_region_mistakes(file):
    sam = oracle.sam(MATCH)
    assert run("ss-realign --region chrref:1-9", stdin=sam, status=1).has(
        codes.UNKNOWN_CONTIG, "chrref", "ref"
    )
    assert run("ss-realign --region ref:9-1", stdin=sam, status=2).out == ""
    empty = run("ss-realign --region ref:500-600", stdin=sam)
    assert empty.out == ""
    assert re.fullmatch(r"ss-realign: no read [^;]*1 region[^;]* ref:500-600\n", empty.err)
    bed = file("r.bed", "ref\t1\t5\nref\t7\n")
    assert "r.bed: line 2" in run("ss-realign --bed", bed, stdin=sam, status=1).err
    assert run("ss-realign --bed", file("t", "text\n"), stdin=sam, status=1).has(
        codes.BAD_SIDE_FILE, "BED", "'text'"
    )
    titled = file("titled.bed", "My sites\nchrom,start,end\nref,100,102\nchrUn,1,2\n")
    result = run("ss-realign --bed", titled, stdin=sam)
    assert (tag(result.out, "ss"), result.has("--bed", "chrUn")) == ("10,5,", True)
    odd = sam.replace("ref", "HLA:1-2")
    assert len(run("ss-realign --region HLA:1-2", stdin=odd).lines) == 1


def test_each_line_finds_its_own_record(file):
    moves = (1, 0) * 12
    records = [
        Read(moves=moves, flag=0, cigar="4M8S"),
        Read(moves=moves, flag=2048, cigar="4H4M4H"),  # a second pass over the same positions
        Read(moves=moves, flag=2064, cigar="4M8H"),
        Read(moves=moves, flag=2048, position=500, cigar="8H4M"),
    ]
    lines = [read.reference_paf() for read in records]
    unmatched = Read(moves=moves, flag=256, position=800, cigar="12M")
    sam = oracle.sam(*records, unmatched, with_moves=False)
    source = file("in.paf", "".join(lines[::-1]) + Read("z", flag=0, cigar="4M").reference_paf())
    result = run("bam-add-ss --from", source, stdin=sam)
    assert [tag(x, "si") for x in result.records] == [
        *(",".join(columns(line, 3, 4, 8, 9)[0]) for line in lines),
        None,
    ]
    assert "1 record passed through" in result.err
    assert result.has(codes.UNUSED_SOURCE, "1 line")


def test_ss_is_replaced_only_by_force(file):
    tagged = Read(flag=0, cigar="4M", extra=["ss:Z:1,1,1,1,", "si:Z:0,4,100,104", "sc:f:2"])
    source = file("in.paf", MATCH.reference_paf())
    assert run("bam-add-ss --no-PG --from", source, stdin=tagged.sam()).out == tagged.sam()
    forced = run("bam-add-ss --force --no-PG --from", source, stdin=tagged.sam()).out
    assert forced == MATCH.sam()[:-1] + "\tsi:Z:10,50,100,104\tss:Z:10,5,15,10,\n"


def test_sp_without_pi_survives_sam():
    sam = oracle.sam(Read(flag=0, cigar="4M", extra=["sp:i:100"]))
    expected = "r\t150\t110\t150\t+\tref\t1000\t100\t104\t4\t4\t255\tsp:i:100\tss:Z:10,5,15,10,\n"
    assert run("ss-realign", stdin=sam).out == expected
    assert run("sam2paf", stdin=run("ss-realign -O sam", stdin=sam).data).out == expected
