"""paf2tsv and tsv2paf, context lines, and the optional columns."""

import random

import pytest

import oracle
from oracle import HEADER, Read
from squigpipe.base import codes
from squigpipe.streams import diskmap
from support import DATA, columns, run, sh, text_of, to_bam

F5C = DATA / "f5c"
A, B = (oracle.tsv_rows(name, Read().rows()) for name in "ab")
SPLICED = Read(flag=16, position=2, cigar="2M3N2M")


@pytest.mark.realdata
@pytest.mark.parametrize("molecule", ["dna", "rna"])
def test_f5c_resquiggle_tsv(molecule):
    paf, tsv = F5C / f"{molecule}.resquiggle.paf", F5C / f"{molecule}.resquiggle.tsv.gz"
    assert run("paf2tsv --plain", paf).out == text_of(tsv)
    wanted = (1, *range(3, 13), -1)
    assert columns(run("tsv2paf", tsv).out, *wanted) == columns(text_of(paf), *wanted)


@pytest.mark.realdata
@pytest.mark.parametrize(
    "name",
    ["dna.resquiggle", "rna.resquiggle", "dna.eventalign", "rna.eventalign", "genome.eventalign"],
)
def test_f5c_paf_round_trip(name):
    result = sh(f"paf2tsv {F5C / name}.paf | tsv2paf")
    assert (result.out, result.err) == (text_of(F5C / f"{name}.paf"), "")


@pytest.mark.realdata
def test_dialects_come_out_canonical():
    old = text_of(F5C / "old_leading_insertion.paf")
    for start in "1628", "656", "8370":
        old = old.replace(f"ss:Z:{start}I", "ss:Z:")
    assert sh(f"paf2tsv {F5C}/old_leading_insertion.paf | tsv2paf").out == old
    unended = text_of(F5C / "no_final_comma.paf")
    assert sh("paf2tsv | tsv2paf", stdin=unended).out == unended.replace("\n", ",\n")


def test_ordinary_reads_need_no_context_line():
    assert run("paf2tsv", stdin=Read("a").paf() + Read("b").paf()).out == HEADER + A + B


@pytest.mark.parametrize(
    "name", ["#a", "##a", "read_id", "é漢", "\udcff", "a b", "a,b;c", "@a", "12", "NA", "a" * 5000]
)
def test_any_name_survives(name):
    paf = Read("x").paf() + Read(name).paf() + Read(name, ts=3).paf() + Read("x").paf()
    for text in paf, Read(name).paf():
        assert run("tsv2paf", stdin=run("paf2tsv", stdin=text).data).out == text


def test_unaligned_ends_have_rows_in_read_space():
    paf = "r\t9\t2\t9\t+\tr\t5\t4\t2\t2\t5\t255\tss:Z:3,4,\n"
    rows = [(4, None, None), (3, 2, 5), (2, 5, 9), (1, None, None), (0, None, None)]
    assert run("paf2tsv", stdin=paf).out == HEADER + oracle.tsv_rows("r", rows)
    assert run("tsv2paf", stdin=run("paf2tsv --skip-deleted", stdin=paf).data).out == paf


def test_filtered_rows_become_gaps():
    kept = "".join(A.splitlines(keepends=True)[i] for i in (0, 3))
    assert oracle.tag(run("tsv2paf", stdin=kept).out, "ss") == "10,2D20I10,"
    orphan = "##gone\tlen_raw_signal=99\n"
    assert run("tsv2paf", stdin=HEADER + orphan + B).out == Read("b").paf()


def test_repeated_headers_and_other_column_orders():
    reordered = "".join(
        f"{end}\tx\t{name}\t{start}\t{index}\n"
        for name, index, start, end in columns(B, 1, 2, 3, 4)
    )
    text = f"{HEADER}{A}{HEADER}{A}end_raw_idx\tmine\tread_id\tstart_raw_idx\tkmer_idx\n{reordered}"
    assert run("tsv2paf", stdin=text).out == Read("a").paf() * 2 + Read("b").paf()


@pytest.mark.parametrize("spill", [False, True])
@pytest.mark.parametrize(
    "key",
    [
        lambda row: int(row[1]),
        lambda row: -int(row[1]),
        lambda row: int(row[2]),
        lambda row: row,
        lambda row: (row[0], -int(row[2])),
        lambda row: random.Random(str(row)).random(),
    ],
)
@pytest.mark.parametrize("rna", [False, True])
def test_sorted_tables_are_refused(key, rna, spill, monkeypatch, tmp_path):
    if spill:
        monkeypatch.setattr(diskmap, "MAX_BYTES_IN_MEMORY", 0)
    reads = [Read(name, (1, 0) * 12, rna=rna) for name in "abc"]
    rows = columns("".join(oracle.tsv_rows(read.name, read.rows()) for read in reads), 1, 2, 3, 4)
    text = HEADER + "".join("\t".join(row) + "\n" for row in sorted(rows, key=key))
    for options in "", "--skip-invalid":
        result = run(f"tsv2paf {options} -o", tmp_path / "out.paf", stdin=text, status=1)
        assert any(map(result.has, [codes.ROWS_SCATTERED, codes.ROW_ORDER, codes.ROW_OVERLAP]))
        assert not (tmp_path / "out.paf").exists()


def test_context_lines_sorted_away_from_their_rows_are_refused():
    text = f"##a\tref_id=chr1\n##b\tref_id=chr1\n{HEADER}{A}{B}"
    assert run("tsv2paf", stdin=text, status=1).has(codes.ROWS_SCATTERED)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("b\t2\t25", (codes.FIELD_COUNT, 4, 3)),
        ("b\t2\t25\t40\t1", (codes.FIELD_COUNT, 4, 5)),
        ("b\t2\t.\t40", (codes.ROW_INTERVAL, 40)),
        ("b\t2\t25\t24", (codes.ROW_INTERVAL, 25, 24)),
        ("b\t2\t24\t40", (codes.ROW_OVERLAP, 2, 24, 25)),
        ("b\t1\t25\t40", (codes.ROW_ORDER, 1, 1)),
        ("b\t-2\t25\t40", (codes.BAD_NUMBER, "kmer_idx", "'-2'")),
        ("b\t2\t25.5\t40", (codes.BAD_NUMBER, "start_raw_idx", "'25.5'")),
        ("b\t2\t25\t1.23457e+06", (codes.ROUNDED_NUMBER, "1.23457e+06")),
        ("garbage", (codes.FIELD_COUNT, 4, 1)),
        ("stray\tline", (codes.FIELD_COUNT, 4, 2)),
        ("[log]\tstep\tdone", (codes.FIELD_COUNT, 4, 3)),
    ],
)
def test_a_bad_row_spoils_its_read_only(row, expected):
    text = HEADER + A + B.replace("b\t2\t25\t40", row) + A.replace("a", "c")
    stopped = run("tsv2paf", stdin=text, status=1)
    assert "line 8 (read b): " in stopped.err
    assert stopped.has(expected)
    assert stopped.out == Read("a").paf()
    assert run("tsv2paf --skip-invalid", stdin=text).out == Read("a").paf() + Read("c").paf()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("len_raw_signal=49", (codes.SIGNAL_BOUNDS, 50, 49)),
        ("len_kmer=3", (codes.TARGET_BOUNDS, 4, 3)),
        ("rna=1", (codes.BAD_CONTEXT, "rna=1")),
        ("colour=red", (codes.BAD_CONTEXT, "'colour'")),
        ("strand=x", (codes.BAD_FIELD, "+ or -", "'x'")),
    ],
)
def test_bad_context(values, expected):
    assert run("tsv2paf", stdin=f"##a\t{values}\n{A}", status=1).has(expected)


def test_columns_from_the_record(tmp_path):
    read = Read(flag=16, cigar="1H3M", sequence="ACG", qualities="+5?", parent="p", sp=100)
    read.extra = ["du:f:0.0125"]
    names = "dwell,dwell_ms,contig,strand,signal_id,base,qual"
    for source in oracle.sam(read), to_bam(oracle.sam(read), tmp_path / "in.bam").read_bytes():
        result = run(f"mv2tsv --plain --sample-rate 5000 --columns {names}", stdin=source)
        assert result.lines == [
            HEADER.rstrip() + "\t" + names.replace(",", "\t"),
            "r\t0\t110\t120\t10\t2.500\t.\t+\tp\tC\t30",
            "r\t1\t120\t125\t5\t1.250\t.\t+\tp\tG\t20",
            "r\t2\t125\t140\t15\t3.750\t.\t+\tp\tT\t10",
            "r\t3\t140\t150\t10\t2.500\t.\t+\tp\tN\t.",
        ]


def test_kmers_follow_the_index():
    sam = Read(rna=True, sequence="AUCG").sam()
    assert [row["kmer"] for row in run("mv2tsv -k 3 --columns kmer", stdin=sam).table] == [
        "UCG",
        "AUC",
    ]
    table = run("mv2tsv --kmer-size 2 --columns kmer", stdin=sam).table
    assert [row["kmer"] for row in table] == [".", "CG", "UC", "AU"]


def test_sample_rate_is_never_guessed():
    trimmed = Read(extra=["du:f:0.0131"]).sam()
    result = run("mv2tsv --columns dwell_ms", stdin=trimmed, status=1)
    assert (result.has(codes.NO_SAMPLE_RATE, "--sample-rate"), result.out) == (True, "")
    assert run("mv2tsv --columns dwell_ms --sample-rate 1000", stdin=trimmed).table[0] == {
        "read_id": "r", "kmer_idx": "0", "start_raw_idx": "10", "end_raw_idx": "20",
        "dwell_ms": "10.000",
    }  # fmt: skip


def test_bases_from_the_reference(file):
    fasta = file("ref.fa", ">ref text\nttACGGT\nCATG\n")
    paf = SPLICED.reference_paf(length=9)
    table = run("paf2tsv --skip-deleted --columns base,kmer,contig,strand --ref", fasta, stdin=paf)
    assert [list(row.values())[1:] for row in table.table] == [
        ["8", "10", "20", "A", "ATG", "ref", "-"],
        ["7", "20", "25", "C", "CAT", "ref", "-"],
        ["3", "25", "40", "C", "CGG", "ref", "-"],
        ["2", "40", "50", "A", "ACG", "ref", "-"],
    ]
    assert [path.name for path in fasta.parent.iterdir()] == ["ref.fa"]
    assert run("paf2tsv --columns base", stdin=paf, status=1).has(codes.NO_SEQUENCE, "--ref")
    other = file("other.fa", ">chr\nACGT\n")
    assert run("paf2tsv --columns base --ref", other, stdin=paf, status=1).has(
        codes.UNKNOWN_CONTIG, "ref"
    )


@pytest.mark.parametrize(
    ("reads", "qualities"),
    [
        ("@x\nA\n+\n@\n@r note\nACGT\n+\n@+5?\n", ["31", "10", "20", "30"]),
        (">r\nAC\ngt\n", ["."] * 4),
        (
            Read(flag=16, cigar="4M", sequence="ACGT", qualities="?5+@").sam(),
            ["31", "10", "20", "30"],
        ),
    ],
)
def test_bases_from_the_reads(reads, qualities, file):
    command = f"paf2tsv --columns base,qual --reads {file('reads', reads)}"
    table = run(command, stdin=Read().paf()).table
    assert [(row["base"], row["qual"]) for row in table] == list(
        zip("ACGT", qualities, strict=True)
    )
    assert run(command, stdin=Read("absent").paf(), status=1).has(
        codes.NO_SEQUENCE, "not among", "--reads"
    )
    assert run(command, stdin=Read(moves=(1,) * 5).paf(), status=1).has(codes.LENGTH_MISMATCH, 5, 4)


def test_plain_tables_with_contig_and_strand_read_back(file):
    paf = SPLICED.reference_paf()
    table = run("paf2tsv --plain --skip-deleted --columns contig,strand", stdin=paf).data
    assert run("tsv2paf --ref", file("r.fai", "ref\t1000\t5\t60\t61\n"), stdin=table).out == paf


def test_comments_and_typed_headers_among_rows():
    rows = oracle.tsv_rows("r", Read().rows()).splitlines(keepends=True)
    text = "".join(
        [oracle.HEADER.replace("\t", " "), *rows[:2], "#s\t0\t0\t5\n", *rows[2:], "##s\n"]
    )
    result = run("tsv2paf", stdin=text)
    assert (result.out, result.has(codes.COMMENTED_ROW, "1 line")) == (Read().paf(), True)
    assert run("ss-validate --pass", stdin=text).out == text
