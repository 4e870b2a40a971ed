"""Large real things work, and absurd ones are refused, all under a 1 GB cap."""

import hashlib

import pytest

import oracle
from oracle import Read
from squigpipe.base import codes
from support import columns, run, sh

CAP = "ulimit -v 1000000; "


def with_deletion(size):
    location = f"{10**14}\t100\t{104 + size}\t4\t{4 + size}"
    return f"r\t60\t10\t50\t+\tc\t{location}\t255\tss:Z:10,5,{size}D15,10,\n"


@pytest.mark.slow
def test_a_five_megabase_read(file):
    bases = 5_000_000
    path = file(
        "in.sam",
        oracle.sam(Read(moves=(1, 0, 1) * (bases // 2), flag=16, cigar=f"{bases}M"), length=10**7),
    )
    end = 10 + 15 * bases // 2
    ss = "ss:Z:" + "10,5," * (bases // 2) + "\n"
    in_read = f"r\t{end}\t10\t{end}\t+\tr\t{bases}\t0\t{bases}\t{bases}\t{bases}\t255\t{ss}"
    placed = (
        f"r\t{end}\t10\t{end}\t-\tref\t{10**7}\t100\t{bases + 100}\t{bases}\t{bases}\t255\t{ss}"
    )
    for script, expected in [
        (f"mv2tsv {path} | tsv2paf", in_read),
        (f"mv2paf {path} | bam-add-mv --force -O bam --from - {path} | mv2paf", in_read),
        (f"ss-realign -O bam {path} | sam2paf | paf2tsv | tsv2paf", placed),
    ]:
        found = sh(CAP + script).data
        assert hashlib.md5(found).digest() == hashlib.md5(expected.encode()).digest()


def test_coordinates_past_32_bits_and_megabase_introns():
    read = Read(flag=16, position=2**33, cigar="2M3000000N2M", parent="p", sp=2**40)
    expected = (
        f"r\t{2**40 + 50}\t{2**40 + 10}\t{2**40 + 50}\t-\tref\t{2**34}\t{2**33}\t{2**33 + 3000004}"
        f"\t4\t3000004\t255\tpi:Z:p\tsp:i:{2**40}\tss:Z:10,5,3000000D15,10,\n"
    )
    sam = oracle.sam(read, length=2**34)
    assert sh(CAP + "ss-realign | paf2tsv | tsv2paf", stdin=sam).out == expected
    assert run("sam2paf", stdin=run("ss-realign -O sam", stdin=sam).data).out == expected
    rows = run("paf2tsv --plain --no-header --skip-deleted --columns dwell", stdin=expected).out
    assert columns(rows, 2, 3)[0] == [str(2**33 + 3000003), str(2**40 + 10)]


@pytest.mark.parametrize(
    ("command", "text"),
    [
        ("paf2tsv", with_deletion(999_999_999_999)),
        ("paf2tsv", with_deletion(10**9)),
        ("paf2tsv", with_deletion(0).replace("0D", f"{2**64}D")),
        ("paf2tsv", with_deletion(1).replace(f"\t{10**14}", f"\t{2**64 + 900}")),
        ("paf2tsv", "r\t5\t0\t5\t+\tr\t999999999999\t0\t1\t1\t999999999999\t255\tss:Z:5,\n"),
        ("tsv2paf", "r\t0\t0\t5\nr\t999999999999\t5\t9\n"),
        ("tsv2paf", "r\t0\t0\t5\nr\t1\t5\t999999999999\n"),
        ("tsv2paf", f"r\t0\t0\t5\nr\t1\t5\t{2**64 + 9}\n"),
        ("tsv2paf", "r\t0\t0\t5\nr\t1\t5\t1e999\n"),
        ("mv2tsv", Read(sequence="*").sam().replace("c,5,1,", "i,5,999999999999,")),
        ("mv2tsv", Read(sequence="*").sam().replace("c,5,1,", "i,5,2000000000,")),
        ("mv2tsv", Read(parent="p", sp=10**15 - 1).sam()),
        ("ss-realign", Read(flag=0, cigar="4M").sam().replace("4M", "2M999999999999N2M")),
        ("ss-realign", Read(flag=0, cigar="4M").sam().replace("4M", f"2M{'200000000N' * 9}2M")),
    ],
    ids=range(14),
)  # fmt: skip
@pytest.mark.slow
def test_absurd_numbers_are_refused(command, text):
    result = sh(CAP + command, stdin=text, status=1)
    assert result.out == ""
    limits = codes.SPAN_LIMIT, codes.RUN_LIMIT, codes.COORDINATE_LIMIT, codes.RECORD_LIMIT
    assert any(map(result.has, [*limits, codes.BAD_NUMBER, (codes.BAD_FIELD, "2^28")])), result.err


@pytest.mark.parametrize(
    "script",
    [
        "yes 1, | tr -d '\\n' | mv2tsv",
        "(echo r 0 0 5; yes 1 | tr -d '\\n') | tsv2paf",
        "yes 1, | tr -d '\\n' | gzip -1 | paf2tsv",
        r"(printf 'BAM\1\0\0\0\0\0\0\0\0\377\377\377\377'; yes) | mv2paf",
    ],
)
@pytest.mark.slow
def test_an_endless_record_is_refused(script):
    result = sh(CAP + script + "; exit ${PIPESTATUS[-1]}", status=1)
    assert result.has(codes.RECORD_LIMIT)
