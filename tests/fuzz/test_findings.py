"""The fuzzer's seeds, and every input on which it has found a fault."""

import pytest

from fuzz.targets import TARGETS, comes_back, read
from squigpipe.formats.registry import ANY_FORMAT

_AFTER_NAME = b"\t5\t0\t5\t+\tc\t9\t0\t1\t1\t1\t255\tss:Z:5,"
FINDINGS = [
    # A tag of type z was taken for the span of an ss:Z.
    ("sam", b"r\t0\tref\t101\t0\t2M\t*\t0\t0\t*\t*\tsi:Z:0,10,100,102\tss:z:5,5,\n"),
    # A read's name that lists the columns made its line of PAF pass for a header.
    ("tsv", b"a\t0\t0\t3\nb,read_id,kmer_idx,start_raw_idx,end_raw_idx,\t0\t0\t3\n"),
    # PAF took a tag that a context line did not.
    ("paf", b"r" + _AFTER_NAME + b"\t00:i:1\n"),
    ("paf", b"r" + _AFTER_NAME + b"\t=#:?:\n"),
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
        alignments = read(seed, ANY_FORMAT)
        assert alignments
        assert all(map(comes_back, alignments))


@pytest.mark.parametrize(("target", "data"), FINDINGS)
def test_findings(target, data):
    TARGETS[target][0](data)
