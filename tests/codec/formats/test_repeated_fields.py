"""A field with two values is refused, whichever reader and dialect it comes through."""

import pytest

from oracle import Read
from support import run

PAF = "r\t40\t0\t40\t+\tr\t4\t0\t4\t4\t4\t255\tss:Z:10,10,10,10,"
ROWS = "r\t0\t0\t10\nr\t1\t10\t20\n"
# A clean line takes the compiled reader, and the others fall back to Python.
DIALECTS = {
    "clean": lambda fields: "\t".join(fields),
    "padded": lambda fields: "\t".join(fields) + " ",
    "quoted": lambda fields: "\t".join(f'"{field}"' for field in fields),
    "quoted name": lambda fields: "\t".join([f'"{fields[0]}"', *fields[1:]]),
    "spaces": lambda fields: " ".join(fields),
    "commas": lambda fields: ",".join(fields),
}
PAIRS = [
    "pi:Z:a pi:Z:b", "sp:i:0 sp:i:1", "sr:Z:a sr:Z:b", "sx:Z:read sx:Z:reference",
    "sc:f:1 sc:f:2", "sh:i:1 sh:f:2", "km:Z:a km:Z:b", "ko:i:1 ko:i:2",
]  # fmt: skip
every_dialect = pytest.mark.parametrize("dialect", DIALECTS.values(), ids=DIALECTS)


def findings(text):
    return [line.split("\t")[3] for line in run("ss-validate", stdin=text, status=1).lines]


@every_dialect
@pytest.mark.parametrize("pair", [*PAIRS, "ss:Z:20,10,5,5,"])
def test_paf(dialect, pair):
    assert findings(dialect([*PAF.split(), *pair.split()]) + "\n") == ["repeated-tag"]


@pytest.mark.parametrize("pair", PAIRS)
def test_tags_of_a_context_line(pair):
    assert findings("\t".join(["##r", *pair.split()]) + "\n" + ROWS) == ["repeated-tag"]


@pytest.mark.parametrize(
    "pair", ["len_kmer=2 len_kmer=3", "mapq=1 mapq=2", "ref_id=a ref_id=b", "strand=- strand=+"]
)
def test_values_of_a_context_line(pair):
    assert findings("\t".join(["##r", *pair.split()]) + "\n" + ROWS) == ["bad-context"]


def test_repeats_that_lose_nothing_are_kept():
    tags = ["sc:f:1", "sc:f:1", "ts:A:+", "ts:i:3", "XA:Z:a", "XA:Z:b"]
    table = run("paf2tsv", stdin="\t".join([PAF, *tags]) + "\n").out
    assert run("tsv2paf", stdin=table).out.split()[12:-1] == tags
    assert run("tsv2paf", stdin="##r\tmapq=7\tmapq=7\n" + ROWS).out.split()[11] == "7"


@every_dialect
@pytest.mark.parametrize("extra", ["ts:i:1", "mv:B:c,5,1,1,1,1", "pi:Z:a pi:Z:b"])
def test_sam(dialect, extra):
    assert findings(dialect([*Read().sam().split(), *extra.split()]) + "\n") == ["repeated-tag"]


@pytest.mark.parametrize("delimiter", ["\t", " "])
def test_fastq(delimiter):
    header = delimiter.join(["@r", "mv:B:c,5,1,1", "ts:i:0", "ns:i:10", "ts:i:1"])
    assert findings(f"{header}\nAC\n+\n!!\n") == ["repeated-tag"]
