"""mv2tsv and mv2paf."""

import pytest

import oracle
from oracle import Read
from squigpipe.base import codes
from support import DATA, SHARED, columns, run, sh, text_of, to_bam

USUAL_ROWS = [(0, 10, 20), (1, 20, 25), (2, 25, 40), (3, 40, 50)]
CASES = {
    **dict.fromkeys(("plain", "reverse", "hard_clip", "two_ts", "pi_is_self"), USUAL_ROWS),
    **dict.fromkeys(("ns_too_large", "pi_without_sp"), USUAL_ROWS),
    "remainder": [*USUAL_ROWS[:3], (3, 40, 53)],
    "no_ts_ns": [(0, 0, 10), (1, 10, 15), (2, 15, 30), (3, 30, 40)],
    "leading_zeros": USUAL_ROWS[:2],
    "double_move": [(0, 10, 20), (1, None, None), (2, 20, 25), (3, 25, 40), (4, 40, 50)],
    "one_block": [(0, 10, 15)],
    "rna": [(3, 10, 20), (2, 20, 25), (1, 25, 40), (0, 40, 50)],
    "split": [(0, 1010, 1020), (1, 1020, 1025), (2, 1025, 1040), (3, 1040, 1050)],
}
EXPECTED = [("guppy_dna.bam", 1, 0), ("guppy_rna.sam", 1, 0)] + [
    ("guppy_dna.bam", 9, move) for move in (0, 1, 6, 8)
]
SPLIT = Read("child", parent="parent", sp=1000)


@pytest.mark.realdata
def test_reported_cases():
    path = SHARED / "cases" / "read_space.sam"
    result = run("mv2tsv --plain --no-header", path)
    names = dict.fromkeys(line.split("\t")[0] for line in result.lines)
    assert set(names) == set(CASES)
    assert result.out == "".join(oracle.tsv_rows(name, CASES[name]) for name in names)
    assert result.err.count("\n") == 1
    for code in (
        codes.NO_TS,
        codes.NO_NS,
        codes.NS_TOO_LARGE,
        codes.PI_WITHOUT_SP,
        codes.SECONDARY,
        codes.DUPLEX,
    ):
        assert result.has(code)
    paf = {line.split("\t")[0]: line for line in sh(f"mv2tsv {path} | tsv2paf").lines}
    assert list(paf.values()) == run("mv2paf", path).lines
    assert paf["double_move"].endswith("\tss:Z:10,1D5,15,10,")
    assert columns(paf["rna"], 8, 9) == [["4", "0"]]
    assert "\tpi:Z:parent\tsp:i:1000\t" in paf["split"]
    assert "\tpi:Z:parent\tss:" in paf["pi_without_sp"]


@pytest.mark.realdata
def test_reported_invalid_cases():
    errors = [
        (codes.MV_COUNT, 4, 2),
        codes.MV_STRIDE,
        (codes.NS_TOO_SMALL, 49),
        codes.MV_NEGATIVE,
        codes.MV_OPEN_OVERFLOW,
    ]
    lines = (SHARED / "cases" / "invalid.sam").read_text().splitlines()[2:]
    for line, expected in zip(lines, errors, strict=True):
        result = run("mv2tsv", stdin=line + "\n", status=1)
        assert f"mv2tsv: stdin: line 1 (read {line.split()[0]}): " in result.err
        assert result.has(expected)
        assert result.out == ""


@pytest.mark.realdata
@pytest.mark.needs("samtools")
@pytest.mark.parametrize(("name", "kmer", "move"), EXPECTED)
@pytest.mark.slow
def test_squigualiser_expected_files(name, kmer, move):
    path, options = DATA / "moves" / name, f"-k {kmer} -m {move}"
    stem = DATA / "expected" / f"{path.stem}.k{kmer}m{move}"
    assert sh(f"samtools view {path} | mv2tsv {options} | tsv2paf").out == text_of(f"{stem}.paf")
    assert run(f"mv2paf {options}", path).out == text_of(f"{stem}.paf")
    assert run(f"mv2tsv --plain --no-header {options}", path).out == text_of(f"{stem}.tsv")


@pytest.mark.realdata
@pytest.mark.needs("samtools")
def test_split_reads_all_come_out():
    path = DATA / "moves" / "dorado_split.bam"
    piped, direct = sh(f"samtools view {path} | mv2tsv | tsv2paf"), run("mv2paf", path)
    assert piped.out == direct.out
    assert (len(direct.lines), direct.out.count("\tpi:Z:")) == (183, 83)
    assert direct.err.count("--split-offset") == 1
    assert piped.err == ""  # no header, so no version to warn about
    unsplit = text_of(DATA / "expected" / "dorado_split.unsplit.k1m0.paf")
    assert run("mv2paf --split skip", path).out == unsplit


@pytest.mark.realdata
@pytest.mark.needs("samtools")
@pytest.mark.parametrize(
    ("name", "count", "rna"),
    [
        ("r9_dna.sam", 40, False),
        ("no_ts_ns.sam", 2, False),
        ("dorado_aligned.bam", 20, False),
        ("dorado_rna004_split.bam", 75, True),
    ],
)
def test_pipeline_equals_one_step(name, count, rna):
    path = DATA / "moves" / name
    direct = run("mv2paf", path).out
    assert sh(f"samtools view {path} | mv2tsv | tsv2paf").out == direct
    assert [int(a) > int(b) for a, b in columns(direct, 8, 9)] == [rna] * count


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("bad_move_count.bam", (codes.MV_COUNT, codes.MV_COUNT.hint)),
        ("bad_ns.bam", (codes.NS_TOO_SMALL, 303838)),
        ("duplex_no_moves.bam", (codes.NO_MOVES, "--emit-moves")),
    ],
)
def test_real_files_that_cannot_be_converted(name, expected):
    assert run("mv2paf", DATA / "moves" / name, status=1).has(expected)


@pytest.mark.parametrize("subtype", "cCsSiI")
def test_any_integer_subtype_and_tag_order(subtype, tmp_path):
    read = Read(moves=(1, 0, 130, 1) * 30, flag=0, cigar="3960M")
    *fields, mv, ts, ns = read.sam().rstrip().split("\t")
    tags = [ns, "ts:A:-", ts, "ML:B:C,1,2", mv.replace(":c,", f":{subtype},"), "ts:A:-"]
    sam = oracle.sam(length=9000) + "\t".join(fields + tags) + "\n"
    assert run("mv2paf", stdin=sam).out == read.paf()
    assert run("mv2paf", to_bam(sam, tmp_path / "in.bam")).out == read.paf()
    if subtype != "c":
        whole = sam.replace(",127,3,", ",130,")
        assert run("mv2paf", stdin=whole).out == read.paf()
        assert run("mv2paf", to_bam(whole, tmp_path / "in.bam")).out == read.paf()


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("c,5,1,0", "c,5,1,x", (codes.MV_GRAMMAR, "'x'")),
        ("c,5,1,0", "c,5,1,,0", (codes.MV_GRAMMAR,)),
        ("c,5,1,0", "c,5,200,0", (codes.MV_GRAMMAR, "'200'")),
        ("mv:B:c", "mv:B:f", (codes.BAD_FIELD, "mv", "'f'")),
        ("ts:i:10", "ts:i:-10", (codes.NEGATIVE_TAG, "ts", -10)),
        ("ts:i:10", "ts:i:10\tts:i:11", (codes.REPEATED_TAG, "ts")),
        ("ts:i:10", "ts:i:1" + "0" * 19, (codes.BAD_NUMBER, "ts")),
        ("ts:i:10", "ts", (codes.BAD_TAG, "'ts'")),
        ("\t*\tmv", "\tII\tmv", (codes.QUAL_LENGTH, 2, 4)),
        ("\t*\t*\t0", "\t5M\t*\t0", (codes.CIGAR_LENGTH, 5, 4)),
        ("\t*\t*\t0", "\t4Q\t*\t0", (codes.BAD_FIELD, "CIGAR")),
    ],
)
def test_malformed_records(old, new, expected):
    sam = Read("a").sam() + Read("b").sam().replace(old, new) + Read("c").sam()
    stopped = run("mv2paf", stdin=sam, status=1)
    assert stopped.out == Read("a").paf()
    assert stopped.err.startswith("mv2paf: stdin: line 2 (read b): ")
    assert stopped.has(expected)
    assert "--skip-invalid" in stopped.err
    skipped = run("mv2paf --skip-invalid", stdin=sam)
    assert skipped.out == Read("a").paf() + Read("c").paf()
    assert skipped.has(expected[0], "1 invalid record")


def test_split_parent_survives_tsv():
    sam = SPLIT.sam() + Read("other", parent="parent", sp=2000).sam()
    paf = run("mv2paf --split parent", stdin=sam).out
    assert columns(paf, 1, 3, 6) == [["parent", "1010", "child"], ["parent", "2010", "other"]]
    assert run("tsv2paf", stdin=run("mv2tsv --split parent", stdin=sam).data).out == paf


def test_split_offset_moves_only_split_reads():
    found = run("mv2paf --split-offset 10", stdin=SPLIT.sam() + Read().sam()).out
    assert found == Read("child", parent="parent", sp=1010).paf() + Read().paf()


@pytest.mark.parametrize(
    ("program", "read", "warns"),
    [
        ("ID:basecaller\tPN:dorado\tVN:0.9.6+0949eb8d", SPLIT, True),
        ("ID:basecaller\tPN:dorado\tVN:2.1.0", SPLIT, False),
        ("ID:aligner\tPN:dorado\tVN:0.9.6", SPLIT, False),
        ("ID:basecaller\tPN:dorado\tVN:0.9.6", Read(), False),
        ("ID:basecaller\tPN:dorado\tVN:0.9.6", Read(parent="p", rna=True), False),
    ],
)
def test_old_dorado_is_named(program, read, warns):
    assert ("--split-offset" in run("mv2paf", stdin=f"@PG\t{program}\n{read.sam()}").err) == warns


@pytest.mark.parametrize(
    ("options", "same"),
    [
        ("--profile guppy_dna_r9.4.1_450bps_hac_prom", "-k 3 -m 2"),
        ("--profile guppy_dna_r9.4.1_450bps_sup", "-k 4 -m 3"),
        ("--profile guppy_dna_r10.4.1_e8.2_400bps_sup", "-k 2 -m 1"),
        ("--profile guppy_rna_r9.4.1_70bps_fast", ""),
        ("--kmer_length 3 --sig_move_offset 1", "-k 3 -m 1"),
    ],
)
def test_squigualiser_spellings(options, same):
    sam = Read().sam()
    assert run(f"mv2paf {options}", stdin=sam).out == run(f"mv2paf {same}", stdin=sam).out != ""


@pytest.mark.parametrize(
    "options", ["-k 0", "-m 1", "-k 3 -m 3", "--profile x", "--rna --dna", "--split x", "--bogus"]
)
def test_bad_usage(options):
    assert run(f"mv2paf {options}", status=2).out == ""
