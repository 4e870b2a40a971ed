"""An option, column or marker that is accepted is never silently without effect."""

import json
import re

import pyarrow.parquet
import pytest

import oracle
from oracle import Read, tag
from squigpipe.base import codes
from support import EXAMPLE, columns, run, to_bam

MINUS = Read(flag=16, cigar="4M")
SPLIT = Read(flag=0, cigar="4M", parent="p", sp=100)
MOVED = Read(flag=0, cigar="4M", parent="p", sp=110)


@pytest.mark.parametrize("kind", ["paf", "tsv"])
def test_split_offset_moves_reads_from_any_source(kind, file):
    source = file("in", run(f"mv2{kind}", stdin=SPLIT.sam()).data)
    bare = oracle.sam(SPLIT, with_moves=False)
    assert (
        run("ss-realign --split-offset 10 --from", source, stdin=bare).out == MOVED.reference_paf()
    )


def test_split_offset_is_written_to_sp():
    tagged = run("ss-realign --split-offset 10 -O sam", stdin=oracle.sam(SPLIT))
    assert run("sam2paf", stdin=tagged.data).out == MOVED.reference_paf()
    assert run("ss-realign", stdin=tagged.data).out == MOVED.reference_paf()


def test_the_molecule_gives_a_missing_strand():
    table = run("paf2tsv --plain --columns contig", stdin=MINUS.reference_paf()).data
    assert run("tsv2paf --dna", stdin=table).out == MINUS.reference_paf(104)
    assert run("tsv2paf", stdin=table).has(codes.NO_STRAND)
    assert columns(run("tsv2paf --rna", stdin="r\t7\t0\t5\n").out, 8, 9) == [["8", "7"]]


@pytest.mark.parametrize("command", ["mv2paf", "mv2tsv", "ss-realign -O sam"])
def test_a_molecule_against_the_alignment_is_refused(command):
    data = run(command, stdin=oracle.sam(MINUS)).data
    assert run("ss-stats --rna", stdin=data, status=1).has(
        codes.MOLECULE_CONFLICT, "DNA", "RNA", "--rna"
    )
    assert json.loads(run("ss-stats --dna --json", stdin=data).out)["rna_reads"] == 0


def test_both_joins_believe_a_record_that_says_rna(file):
    rna = Read(flag=0, cigar="1S3M", rna=True, extra=["RG:Z:rna004"])
    bare, source = oracle.sam(rna, with_moves=False), file("in.paf", Read().paf())
    direct = run("ss-realign --from", source, stdin=bare)
    restored = run("bam-add-mv --from", source, stdin=bare)
    assert direct.out == run("ss-realign", stdin=restored.data).out == rna.reference_paf()
    assert all(result.has(codes.RNA_BY_RECORD) for result in (direct, restored))


def test_rna_known_by_u_stays_rna_in_bam():
    bam = run("ss-validate --pass -O bam", stdin=Read(sequence="ACGU").sam()).data
    assert run("mv2paf", stdin=bam).out == Read(rna=True).paf()


def test_the_reference_stands_in_for_a_header(file):
    fasta = file("ref.fa", ">ref\n" + "ACGT" * 250)
    assert run("ss-realign -T", fasta, stdin=MINUS.sam()).out == MINUS.reference_paf()
    bam = run("ss-realign -O bam -T", fasta, stdin=MINUS.sam()).data
    assert run("sam2paf", stdin=bam).out == MINUS.reference_paf()
    other = run("paf2tsv --columns base -T", fasta, stdin=MINUS.reference_paf(1030))
    assert other.has(codes.REFERENCE_LENGTH)


def test_signal_id_keeps_the_parent():
    table = run("mv2tsv --plain --columns signal_id", stdin=SPLIT.sam() + Read("own").sam()).data
    assert [tag(line, "pi") for line in run("tsv2paf", stdin=table).lines] == ["p", None]


def test_counts_are_numbers_even_for_one_read():
    assert '"split_reads": 1,\n  "rna_reads": 0,' in run("ss-stats --json", stdin=SPLIT.paf()).out


def test_text_is_not_written_under_the_name_of_a_bam(tmp_path):
    assert "not BAM" in run("mv2paf -o", tmp_path / "o.bam", status=2).err


def test_repeated_options_add_up(file):
    sam = oracle.sam(MINUS)
    beds = [file(f"{n}.bed", f"ref\t{n}\t{n + 1}\n") for n in (100, 103)]
    assert len(run("ss-realign --bed", beds[0], "--bed", beds[1], stdin=sam).lines) == 2
    assert run("mv2paf -k 1 -k 1 -q -q", stdin=sam).out == MINUS.paf()
    names = [name for (name,) in columns(run("mv2paf", EXAMPLE / "calls.bam").out, 1)]
    reads = f"--read {names[3]} --read {names[1]} --read absent"
    picture = run(f"ss-plot --signal {EXAMPLE} {reads}", EXAMPLE / "calls.bam")
    assert [name for name in names if name in picture.out] == [names[1], names[3]]
    assert picture.has("no read", "absent")


@pytest.mark.parametrize(
    "twice", ["-o a -o b", "--output=a -ob", "-k 2 --kmer_length 3", "--ref a -T b"]
)
def test_an_option_with_two_values_is_refused(twice):
    assert run(f"mv2paf {twice}", status=2).has("one value")


@pytest.mark.parametrize("region", ["ref:102..103", "ref:102\u2013103", "'ref:102 - 103'"])
def test_spellings_of_a_region(region):
    assert tag(run("ss-realign --region " + region, stdin=oracle.sam(MINUS)).out, "ss") == "5,15,"


@pytest.mark.parametrize(
    ("options", "text", "expected"),
    [
        ("--region ref:2000-3000", oracle.sam(MINUS), ("beyond", "ref:2000-3000")),
        ("--region ref:1001", oracle.sam(MINUS), ("ref", "1000 bases")),
        ("--bed far.bed", oracle.sam(MINUS), ("beyond", "ref:5001-5001")),
        ("--bed empty.bed", oracle.sam(MINUS), ("empty.bed", "no interval")),
        (
            "--region chrref:1-900",
            MINUS.sam(),
            ("no record", "1 contig", "chrref"),
        ),
    ],
    ids=["beyond", "open end", "bed", "empty bed", "contig"],
)
def test_regions_that_select_nothing_are_reported(
    options, text, expected, file, tmp_path, monkeypatch
):
    file("far.bed", "ref 5000 5001")
    file("empty.bed", "")
    monkeypatch.chdir(tmp_path)
    result = run(f"ss-realign {options}", stdin=text)
    assert (result.out, result.has(expected)) == ("", True)


@pytest.mark.parametrize("text", [oracle.sam(MINUS), MINUS.sam()], ids=["header", "no header"])
def test_a_region_without_reads_is_the_only_message(text):
    err = run("ss-realign --dna --region ref:500-1000", stdin=text).err
    assert re.fullmatch(r"ss-realign: no read [^;]*1 region[^;]* ref:500-1000\n", err)


def test_an_extension_gets_its_format_or_a_note(tmp_path):
    sam = oracle.sam(MINUS)
    assert run("mv2tsv --dna --columns dwell -o", tmp_path / "o.parquet", stdin=sam).err == ""
    rows = pyarrow.parquet.read_table(tmp_path / "o.parquet").to_pylist()
    assert [tuple(row.values()) for row in rows] == [("r", *x, x[2] - x[1]) for x in MINUS.rows()]
    placed = run("paf2tsv -o", tmp_path / "o.parquet", stdin=MINUS.reference_paf())
    assert placed.has(codes.PLACE_NOT_WRITTEN, "--columns contig,strand")
    run("ss-stats -o", tmp_path / "o.json", stdin=sam)
    assert json.loads((tmp_path / "o.json").read_text())["reads"] == 1
    assert run("mv2paf --dna -o", tmp_path / "o.txt", stdin=sam).err == ""


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("mv2paf", "o.tsv.gz"),
        ("mv2tsv", "o.paf"),
        ("ss-realign", "o.parquet"),
        ("ss-realign -O sam", "o.bam"),
        ("ss-validate --pass", "o.paf"),
    ],
)
def test_a_name_of_another_format_gets_a_note(command, name, tmp_path):
    sam = oracle.sam(MINUS)
    assert run(command, "-o", tmp_path / name, stdin=sam).has(name, "named")


@pytest.mark.parametrize("command", ["mv2paf", "ss-realign", "ss-stats --per-read", "sam2paf"])
@pytest.mark.parametrize("binary", [False, True])
def test_min_mapq(command, binary, tmp_path):
    tagged = run("ss-realign -O sam", stdin=oracle.sam(MINUS)).lines
    lines = [
        tagged[-1].replace("r\t16\tref\t101\t0", f"q{n}\t16\tref\t101\t{n}") for n in (19, 20, 255)
    ]
    sam = "\n".join([*tagged[:-1], *lines, ""])
    data = to_bam(sam, tmp_path / "in.bam").read_bytes() if binary else sam
    result = run(command, "--min-mapq", 20, stdin=data)
    assert [line.split()[0] for line in result.lines if line[0] == "q"] == ["q20", "q255"]
    assert result.has(codes.LOW_MAPQ, "1 record")
    assert result.has(codes.NO_MAPQ, "1 record")


def test_min_mapq_of_paf():
    paf = MINUS.reference_paf().replace("\t255\t", "\t7\t")
    assert run("paf2tsv --min-mapq 8", stdin=paf, status=1).has(codes.LOW_MAPQ, "--min-mapq")
    assert run("paf2tsv --min-mapq 7", stdin=paf).err == ""


@pytest.mark.parametrize(
    "command",
    [
        "mv2tsv --kmer-size 3",
        "mv2tsv --sample-rate 4000",
        "ss-realign -k 5",
        "ss-realign -u -O paf",
        "ss-realign -u -O sam",
        "ss-validate -O bam",
        f"ss-signal --signal {EXAMPLE} --reads {EXAMPLE}/calls.bam",
        "ss-stats --names-from NAMES",
    ],
)
def test_an_option_that_has_no_effect_says_so(command, file):
    command = command.replace("NAMES", str(file("names", "read_index\tread_name\n")))
    assert run(command, EXAMPLE / "calls.bam").has("no effect")


@pytest.mark.parametrize(
    ("command", "text", "helps"),
    [
        ("mv2paf", Read(sequence="A").sam(), True),
        ("mv2paf", "Dear diary\n", False),
        ("mv2tsv --columns dwell_ms", Read().sam(), False),
        ("paf2tsv --columns base", Read().paf(), False),
        ("ss-realign -O bam", MINUS.sam(), False),
    ],
)
def test_skipping_is_advised_only_where_it_helps(command, text, helps):
    assert ("--skip-invalid" in run(command, stdin=text, status=1).err) == helps


def test_a_contig_may_be_named_like_the_title_of_a_bed_file(file):
    bed = file("track.bed", "track name=x\ntrack\t100\t101\n")
    sam = oracle.sam(MINUS).replace("ref", "track")
    assert len(run("ss-realign --bed", bed, stdin=sam).lines) == 1


def test_errors_in_auxiliary_inputs_show_the_value(file):
    bed = file("r.bed", "ref\t1\t5\nref\t1k\t5\n")
    assert run("ss-realign --bed", bed, status=1).has(codes.BAD_NUMBER, "line 2", "start", "'1k'")
    names = file("names", "read_index\tread_name\nfirst\tr\n")
    assert run("tsv2paf --names-from", names, status=1).has(codes.BAD_SIDE_FILE, "'first'")
