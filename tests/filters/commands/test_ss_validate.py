import random
import re

import pytest

import oracle
from oracle import HEADER, Read
from support import DATA, SHARED, columns, run, to_bam

GOOD = "r\t60\t10\t50\t+\tc\t900\t100\t104\t4\t4\t255\tss:Z:10,5,15,10,\n"
WARNINGS = {
    "no_final_comma.paf": {"no-final-comma"},
    "old_leading_insertion.paf": {"false-insertion"},
    "dna.expected.paf": {"span-as-length", "deletions-as-matches"},
    "rna.expected.paf": {"span-as-length", "deletions-as-matches"},
    "no_ts_ns.sam": {"no-ts", "no-ns"},
    **{name: {"nothing-to-check"} for name in ("duplex_no_moves.bam", "dna.bam", "rna.bam")},
}


def codes(result):
    return [code for (code,) in columns(result.out, 4)]


SOUND_FILES = [
    path
    for path in sorted(DATA.rglob("*"))
    if re.search(r"\.(paf|tsv|sam|bam)(\.gz)?$", path.name)
    and not re.match(r"bad_|r10_dna\.remora|r9\.f5c", path.name)
    and path != DATA / "uncalled4" / "r10.bam"  # three of its ss tags are a position short
]


@pytest.mark.realdata
def test_the_real_files_are_there():
    assert len(SOUND_FILES) > 45


@pytest.mark.realdata
@pytest.mark.parametrize("path", SOUND_FILES or [DATA], ids=lambda path: path.name)
def test_sound_real_files_have_no_error(path):
    result = run("ss-validate", path)
    assert set(codes(result)) == WARNINGS.get(path.name, set()), path
    run("ss-validate --strict", path, status=int(path.name in WARNINGS))


@pytest.mark.realdata
def test_unsound_real_files():
    paths = [DATA / "moves" / name for name in ("bad_move_count.bam", "bad_ns.bam")]
    assert codes(run("ss-validate", *paths, SHARED / "cases" / "invalid.sam", status=1)) == [
        "mv-count", "ns-too-small",
        "mv-count", "mv-stride", "ns-too-small", "mv-negative", "mv-open-overflow",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("15,10,", "15,x,", ["ss-grammar"]),
        ("15,10,", "15,10M", ["ss-grammar"]),
        ("15,10,", "15,,10,", ["ss-grammar"]),
        ("15,10,", "15,-10,", ["ss-grammar"]),
        ("15,10,", "15,11,", ["ss-signal-sum"]),
        ("15,10,", "15,2D10,", ["ss-position-sum"]),
        ("15,10,", "15,", ["ss-signal-sum", "ss-position-sum"]),
        ("\t60\t", "\t49\t", ["signal-bounds"]),
        ("\t900\t", "\t103\t", ["target-bounds"]),
        ("\t4\t4\t", "\t3\t5\t", ["block-length", "match-count"]),
        ("\t255\t", "\t256\t", ["bad-field"]),
        ("\t+\t", "\t?\t", ["bad-field"]),
        ("\tss:Z:10,5,15,10,", "", ["no-ss-tag"]),
    ],
)
def test_paf_errors(old, new, expected):
    result = run("ss-validate", stdin=GOOD + GOOD.replace(old, new) + GOOD, status=1)
    assert columns(result.out, 1, 2, 3, 4) == [["stdin:2", "r", "error", code] for code in expected]
    assert all(len(line.split("\t")) == 5 for line in result.lines)
    assert f"3 records, {len(expected)} error" in result.err


@pytest.mark.parametrize(
    ("ss", "matches", "code", "canonical"),
    [
        ("10,5,15,10", 4, "no-final-comma", "10,5,15,10,"),
        ("10,0,20,10,", 4, "zero-count", "10,1D20,10,"),
        ("10,5I1D15,10,", 3, "loose-gaps", "10,1D5I15,10,"),
        ("1D15,15,10,", 3, "loose-gaps", "15,15,10,"),
        ("10I10,5,15,10,", 4, "false-insertion", "10,5,15,10,"),
    ],
)
def test_dialects_warn(ss, matches, code, canonical):
    line = GOOD.replace("10,5,15,10,", ss).replace("\t4\t4\t", f"\t{matches}\t4\t")
    assert columns(run("ss-validate", stdin=line).out, 3, 4) == [["warning", code]]
    run("ss-validate --strict", stdin=line, status=1)
    assert oracle.tag(run("tsv2paf", stdin=run("paf2tsv", stdin=line).data).out, "ss") == canonical


def test_every_single_number_corruption_is_caught():
    rng = random.Random(1)
    corrupted = {"paf": [], "sam": []}
    for number in range(40):
        read = oracle.random_read(rng, "r", blocks=rng.choice([3, 90]), aligned=True)
        paf = read.reference_paf(10**6) if number % 2 else read.paf()
        if not paf:
            continue
        fields = [match.span() for match in re.finditer(r"[^\t]+", paf)]
        in_ss = [x.span() for x in re.finditer(r"\d+", paf) if x.start() > paf.index("ss:Z")]
        targets = [("paf", paf, span) for span in [fields[i] for i in (2, 3, 7, 8)] + in_ss]
        if number % 2:
            si = ",".join(columns(paf, 3, 4, 8, 9)[0])
            sam = f"{read.sam(False)[:-1]}\tsi:Z:{si}\tss:Z:{oracle.tag(paf, 'ss')}\n"
            spans = [x.span() for x in re.finditer(r"\d+", sam) if x.start() > sam.index("si:Z")]
            targets += [("sam", sam, span) for span in spans]
        for kind, line, (start, stop) in targets:
            value = int(line[start:stop])
            for wrong in {value + 1, value - 1, value * 10, 0, value + 2**32, value + 2**64}:
                if wrong != value:
                    corrupted[kind].append(line[:start] + str(wrong) + line[stop:])
    for kind, lines in corrupted.items():
        first = GOOD if kind == "paf" else Read().sam()
        found = columns(run("ss-validate", stdin=first + "".join(lines), status=1).out, 1, 3)
        caught = {place for place, level in found if level == "error"}
        assert len(lines) > 1000
        assert [x for n, x in enumerate(lines, 2) if f"stdin:{n}" not in caught] == []


def test_a_record_can_fail_in_mv_and_in_ss():
    tags = ["ss:Z:1,1,", "si:Z:0,3,100,102"]
    sam = oracle.sam(
        Read(flag=2048, cigar="2M", sequence="AC", remainder=-1, extra=tags),
        Read(flag=0, cigar="4M", extra=["ss:Z:1,1,"]),
        Read(flag=0, cigar="4M", extra=["ss:Z:1,1,", "si:Z:0,2,500,502"]),
    )
    assert codes(run("ss-validate", stdin=sam, status=1)) == [
        "mv-count", "ns-too-small", "ss-signal-sum", "no-ss-tag", "si-outside-cigar",
    ]  # fmt: skip


def test_pass_paf():
    warned, bad = GOOD.replace("10,\n", "10\n"), GOOD.replace("15,", "16,")
    text = "# note\n" + GOOD + bad + warned
    result = run("ss-validate --pass", stdin=text, status=1)
    assert result.out == "# note\n" + GOOD + warned
    assert "stdin:3\tr\terror\tss-signal-sum\t" in result.err
    assert run("ss-validate --pass --strict", stdin=text, status=1).out == "# note\n" + GOOD


def test_pass_tsv():
    a, b, c = (f"##{x}\tmapq=1\n" + oracle.tsv_rows(x, Read().rows()) for x in "abc")
    text = HEADER + a.replace("\t25\t40", "\t24\t40") + b + HEADER + c
    assert run("ss-validate --pass", stdin=text, status=1).out == HEADER + b + HEADER + c


def test_pass_records(tmp_path):
    good = [Read("a"), Read("c", flag=256, cigar="4M")]
    sam = oracle.sam(good[0], Read("b", sequence="AC"), good[1])
    assert run("ss-validate --pass --no-PG", stdin=sam, status=1).out == oracle.sam(*good)
    run("ss-validate --pass", to_bam(sam, tmp_path / "in.bam"), "-o", tmp_path / "o.bam", status=1)
    assert (
        run("ss-validate", tmp_path / "o.bam").err
        == "ss-validate: 2 records, 0 errors, 0 warnings\n"
    )


def test_a_broken_file_does_not_hide_the_next(file):
    paths = file("a.fq", "@r\nAC\n+\nII\n"), file("b.paf", GOOD.replace("15,", "16,"))
    assert codes(run("ss-validate", *paths, status=1)) == ["wrong-format", "ss-signal-sum"]
