"""The fuzzer's seeds, and every input on which it has found a fault."""

import pytest

from fuzz.targets import TARGETS, read
from squigpipe.formats.detect import ANY_FORMAT

FINDINGS = [
    # A tag of type z was taken for the span of an ss:Z.
    ("sam", b"r\t0\tref\t101\t0\t2M\t*\t0\t0\t*\t*\tsi:Z:0,10,100,102\tss:z:5,5,\n"),
]


@pytest.mark.parametrize("target", TARGETS)
def test_seeds_cut_at_every_byte(target):
    function, seeds = TARGETS[target]
    for seed in seeds:
        for size in range(len(seed) + 1):
            function(seed[:size])


@pytest.mark.parametrize("target", ["sam", "paf", "tsv", "eventalign"])
def test_seeds_hold_alignments(target):
    assert all(read(seed, ANY_FORMAT) for seed in TARGETS[target][1])


@pytest.mark.parametrize(("target", "data"), FINDINGS)
def test_findings(target, data):
    TARGETS[target][0](data)
