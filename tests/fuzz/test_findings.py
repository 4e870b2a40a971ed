"""The fuzzer's seeds, and every input on which it has found a fault."""

import pytest

from fuzz.targets import TARGETS, read
from squigpipe.formats.sniff import ANY_FORMAT

FINDINGS = []


@pytest.mark.parametrize("target", TARGETS)
def test_seeds_cut_at_every_byte(target):
    function, seeds = TARGETS[target]
    for seed in seeds:
        for size in range(len(seed) + 1):
            function(seed[:size])


@pytest.mark.parametrize("target", ["sam", "paf", "tsv", "eventalign"])
def test_seeds_hold_alignments(target):
    assert all(read(seed, ANY_FORMAT) for seed in TARGETS[target][1])
