"""tsv2paf on the eventalign TSV of f5c and nanopolish."""

import itertools
import random

import pytest

import oracle
from squigpipe.base import codes
from support import DATA, columns, run, text_of

F5C = DATA / "f5c"
HEADER = (
    "contig\tposition\treference_kmer\tread_name\tstrand\tevent_index\tevent_level_mean\tevent_stdv"
    "\tevent_length\tmodel_kmer\tmodel_mean\tmodel_stdv\tstandardized_level\tstart_idx\tend_idx\n"
)
COORDINATES = (3, 4, 5, 6, 8, 9, 10, 11, -1)


def events(rng, name="r", low=100, sample=1000, minus=False, rna=False, count=20, gaps=True):
    """An alignment's rows as f5c orders them, and the PAF line that they stand for."""
    positions = [low]
    for _ in range(count - 1):
        positions.append(positions[-1] + (rng.choice([1, 1, 1, 2, 300]) if gaps else 1))
    pieces, rows = [], []
    for position in positions[::-1] if minus != rna else positions:
        sample += rng.choice([0] * 9 + [17]) if gaps and len(rows) > 1 else 0
        first = sample
        for _ in range(rng.randint(1, 3)):
            pieces.append((position, sample, sample := sample + rng.randint(3, 30)))
        rows.append((position, first, sample))
    pieces = pieces[::-1] if minus != rna else pieces
    text = "".join(
        f"c\t{position}\tACGGT\t{name}\tt\t{500 - i if minus else i}\t80.1\t1.2\t0.001\tNNNNN"
        f"\t0.00\t0.00\tinf\t{start}\t{end}\n"
        for i, (position, start, end) in enumerate(pieces)
    )
    target = ("c", positions[-1] + 1, "-" if minus else "+")
    return text, oracle.paf_line(name, sample, rows, rna, target)


@pytest.mark.realdata
@pytest.mark.parametrize("molecule", ["dna", "rna"])
@pytest.mark.parametrize("kind", ["eventalign", "collapse", "m6anet"])
def test_f5c_tables_give_f5c_paf(molecule, kind, file):
    table, expected = F5C / f"{molecule}.{kind}.tsv.gz", text_of(F5C / f"{molecule}.eventalign.paf")
    assert columns(run("tsv2paf", table).out, *COORDINATES) == columns(expected, *COORDINATES)
    headless = text_of(table).partition("\n")[2]
    assert columns(run("tsv2paf", stdin=headless).out, *COORDINATES) == columns(
        expected, *COORDINATES
    )
    names = "".join(f"{i}\t{name}\tx.fast5\n" for i, (name,) in enumerate(columns(expected, 1)))
    summary = file("summary", "read_index\tread_name\tfast5_path\n" + names)
    full = run("tsv2paf --ref", F5C / f"{molecule}.fa", "--names-from", summary, table)
    assert columns(full.out, 1, 7, *COORDINATES) == columns(expected, 1, 7, *COORDINATES)
    assert (full.err == "") == (kind == "collapse")
    assert (full.has("--names-from", "no effect")) == (kind == "eventalign")


def test_random_alignments_on_both_strands():
    rng = random.Random(1)
    pairs = [
        events(rng, f"r{n}", minus=n & 1, rna=bool(n & 2), count=2 + n // 4) for n in range(120)
    ]
    table, expected = ("".join(side) for side in zip(*pairs, strict=True))
    assert run("tsv2paf", stdin=HEADER + table).out == expected
    with_samples = (
        (HEADER + table).replace("\n", "\t80.5,81.25\n").replace("80.5,81.25", "samples", 1)
    )
    assert run("tsv2paf", stdin=with_samples).out == expected


@pytest.mark.parametrize("rna", [False, True])
@pytest.mark.parametrize("minus", [(False, True), (True, False), (False, False), (True, True)])
@pytest.mark.parametrize("low", [50, 105, 9000])
@pytest.mark.parametrize("sample", [10, 1000, 90000])
def test_back_to_back_alignments_stay_apart(rna, minus, low, sample):
    rng = random.Random(2)
    first = events(rng, minus=minus[0], rna=rna, gaps=False)
    second = events(rng, low=low, sample=sample, minus=minus[1], rna=rna, gaps=False)
    assert run("tsv2paf", stdin=HEADER + first[0] + second[0]).out == first[1] + second[1]


def test_nanopolish_overlap_goes_to_the_earlier_position():
    row = "c\t{}\tACGGTA\t0\tt\t{}\t80\t1\t0.1\tACGGTA\t80\t1\t0\t{}\t{}\n"
    table = HEADER + row.format(5, 1, 10, 21) + row.format(6, 2, 20, 30) + row.format(7, 3, 30, 34)
    result = run("tsv2paf", stdin=table)
    assert oracle.tag(result.out, "ss") == "11,9,4,"
    assert result.has(codes.EVENT_OVERLAP)
    assert run("tsv2paf", stdin=table.replace("10\t21", "10\t25"), status=1).has(codes.ROW_OVERLAP)


def test_one_position_takes_its_strand_from_the_kmers():
    row = "c\t5\tACGGTA\tr\tt\t1\t80\t1\t0.1\tTACCGT\t80\t1\t0\t10\t20\n"
    assert columns(run("tsv2paf", stdin=HEADER + row).out, 5, 8, 9) == [["-", "5", "6"]]
    assert columns(run("tsv2paf --rna", stdin=HEADER + row).out, 5, 8, 9) == [["-", "6", "5"]]


@pytest.mark.parametrize(
    ("key", "minus"),
    [
        *itertools.product(
            [
                lambda row: int(row[1]),
                lambda row: (row[3], row[1]),
                lambda row: random.Random(str(row)).random(),
            ],
            [False, True],
        ),
        (lambda row: (row[3], -int(row[1])), False),
    ],
)
def test_sorted_tables_are_refused(key, minus):
    rng = random.Random(3)
    table = "".join(events(rng, name, 5, minus=minus, count=150, gaps=False)[0] for name in "abc")
    rows = sorted((line.split("\t") for line in table.splitlines(keepends=True)), key=key)
    result = run("tsv2paf --skip-invalid", stdin=HEADER + "".join(map("\t".join, rows)), status=1)
    assert any(map(result.has, [codes.ROWS_SCATTERED, codes.ROW_ORDER, codes.ROW_OVERLAP]))


def test_rows_in_signal_order_are_read():
    table, paf = events(random.Random(3), minus=True, count=150, gaps=False)
    in_signal_order = HEADER + "".join(table.splitlines(keepends=True)[::-1])
    assert run("tsv2paf --dna", stdin=in_signal_order).out == paf
    assert run("tsv2paf", stdin=in_signal_order).has(codes.ASSUMED_RNA, "--dna")


def test_without_signal_indices_the_option_is_named():
    table = HEADER + events(random.Random(4))[0]
    short = "".join("\t".join(row) + "\n" for row in columns(table, *range(1, 14)))
    for text in short, short.partition("\n")[2]:
        assert run("tsv2paf", stdin=text, status=1).has(codes.MISSING_COLUMN, "--signal-index")


def test_read_index_needs_its_summary(file):
    table = HEADER.replace("read_name", "read_index") + events(random.Random(5), "7")[0]
    assert run("tsv2paf", stdin=table).has(codes.READ_INDEX_AS_NAME, "--names-from")
    other = file("other", "read_index\tread_name\n3\tx\n")
    assert run("tsv2paf --summary", other, stdin=table, status=1).has(codes.UNKNOWN_READ_INDEX, 7)
    twice = file("twice", "read_index\tread_name\n7\tx\n7\ty\n")
    assert run("tsv2paf --summary", twice, stdin=table, status=1).has(
        codes.BAD_SIDE_FILE, "read_index 7", "x", "y"
    )
    saved = file("saved.csv", '"","read_index","read_name"\r\n"1",7,"x"\r\n')
    assert run("tsv2paf --summary", saved, stdin=table).out.startswith("x\t")


def test_rows_are_passed_on_only_if_all_their_alignments_are_sound():
    rng = random.Random(6)
    twice = events(rng, gaps=False)[0] + events(rng, low=5, sample=9000, gaps=False)[0]
    assert run("ss-validate --pass", stdin=HEADER + twice).out == HEADER + twice


def test_without_event_numbers_the_model_kmer_gives_the_strand():
    table = "contig\tposition\treference_kmer\tread_name\tmodel_kmer\tstart_idx\tend_idx\n"
    table += "c\t5\tACGGTA\tr\tTACCGT\t10\t20\nc\t6\tCGGTAA\tr\tTTACCG\t5\t10\n"
    assert columns(run("tsv2paf", stdin=table).out, 5, 8, 9) == [["-", "5", "7"]]
