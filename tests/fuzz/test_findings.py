"""The fuzzer's seeds, and every input on which it has found a bug."""

import numpy as np
import pytest

from fuzz.targets import TARGETS, comes_back, read
from squigpipe.base import codes
from squigpipe.formats.registry import ALIGNMENT_FORMATS, ALL_FORMATS
from support import run

_AFTER_NAME = b"\t5\t0\t5\t+\tc\t9\t0\t1\t1\t1\t255\tss:Z:5,"
FINDINGS = [
    # A tag of type z was taken for the span of an ss:Z.
    ("sam", b"r\t0\tref\t101\t0\t2M\t*\t0\t0\t*\t*\tsi:Z:0,10,100,102\tss:z:5,5,\n"),
    # A read's name that lists the columns made its line of PAF pass for a header.
    ("tsv", b"a\t0\t0\t3\nb,read_id,kmer_idx,start_raw_idx,end_raw_idx,\t0\t0\t3\n"),
    # PAF took a tag that a context line did not.
    ("paf", b"r" + _AFTER_NAME + b"\t00:i:1\n"),
    ("paf", b"r" + _AFTER_NAME + b"\t=#:?:\n"),
    # The first read's name made its PAF pass for bzip2.
    ("paf", b"r" + _AFTER_NAME + b"\nBZh91AY&SY" + _AFTER_NAME + b"\n"),
]


@pytest.mark.parametrize("target", TARGETS)
def test_seeds_cut_at_every_byte(target):
    function, seeds = TARGETS[target]
    for seed in seeds:
        for size in range(len(seed) + 1):
            function(seed[:size])


@pytest.mark.parametrize("target", ["sam", "paf", "tsv", "eventalign"])
def test_seeds_hold_alignments(target):
    for seed in TARGETS[target][1]:
        alignments = read(seed, ALIGNMENT_FORMATS)
        assert alignments
        assert all(map(comes_back, alignments))


def test_seeds_of_sites_are_accepted():
    function, seeds = TARGETS["sites"]
    assert list(map(function, seeds)) == [1, 0]


def test_the_seed_of_local_aligns():
    function, seeds = TARGETS["local"]
    assert function(seeds[0]) > 0


def test_seeds_of_fastq_hold_two_reads():
    function, seeds = TARGETS["fastq"]
    assert [list(map(len, function(seed))) for seed in seeds] == [[4, 2], [4, 2]]


@pytest.mark.parametrize("target", ["modification", "methyl", "mm"])
def test_seeds_of_calls_are_accepted(target):
    function, seeds = TARGETS[target]
    assert all(np.any(function(seed)) for seed in seeds)


@pytest.mark.parametrize(("target", "data"), FINDINGS)
def test_findings(target, data):
    TARGETS[target][0](data)


_SPELLABLE = [magic for entry in ALL_FORMATS for magic in entry.magic if min(magic) >= 32]


@pytest.mark.parametrize("name", [*_SPELLABLE, b"@HD", b"@CO", b"@SQ,x", b"@r", b">r"])
def test_no_name_passes_for_the_start_of_another_format(name):
    paf = name + b"\t5\t0\t5\t+\tc\t9\t0\t1\t1\t1\t255\tmv:B:c,5,1\tss:Z:5,\n"
    for header in "", "--no-header":
        assert run("tsv2paf", stdin=run(f"paf2tsv {header}", stdin=paf).data).data == paf
    rows = name + b"\t0\t0\t5\n"
    if not name.startswith(b"#"):  # which makes a comment of a row without a context line
        assert run("paf2tsv --no-header", stdin=run("tsv2paf", stdin=rows).data).data == rows


@pytest.mark.parametrize("magic", _SPELLABLE)
def test_such_a_start_without_a_record_is_still_that_format(magic):
    (entry,) = (x for x in ALL_FORMATS if magic in x.magic)
    for rest in b"", b"\t0.2.0\n", bytes(range(256)):
        assert run("paf2tsv", stdin=magic + rest, status=1).has(
            codes.WRONG_FORMAT, f"found {entry.name}"
        )
