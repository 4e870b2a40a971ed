"""A reference with the right lengths but the wrong bases is noticed."""

import re

import numpy as np
import pytest

import squigpipe
from messages import raises
from squigpipe._core.differences import differences
from squigpipe.base import codes
from support import EXAMPLE, run

MODEL = f"--model {EXAMPLE}/pore.model"
SAMPLE, CONTROL = EXAMPLE / "sample.bam", EXAMPLE / "control.bam"


@pytest.mark.parametrize(("sequence", "reference"), [(b"GGACT", b"A" * 11), (b"A" * 10, b"A" * 10)])
def test_differences_from_the_reference(sequence, reference):
    cigar = np.array(
        [2 << 4 | 4, 3 << 4, 1 << 4 | 1, 2 << 4 | 2, 1 << 4, 2 << 4 | 3, 3 << 4], "<u4"
    )
    found = differences(b"GGACTTCU=N", cigar.tobytes(), b"AGTCCGAATAA")
    assert found == (bytes([0, 1, 0, 6, 2, 1, 0, 0, 0, 0, 0]), 6, 2)  # = counts, and N does not
    with pytest.raises(ValueError, match="longer"):
        differences(sequence, cigar.tobytes(), reference)


@pytest.mark.parametrize(
    "command",
    [
        "mv2tsv --space reference --columns base",
        *(f"{x} --signal {EXAMPLE}" for x in ("ss-pileup", "ss-plot", "ss-refine", "ss-model")),
        f"ss-signal --signal {EXAMPLE} --space reference --columns kmer",
        f"paf2eventalign --signal {EXAMPLE} {MODEL} --use mv",
    ],
)
def test_a_wrong_reference_of_the_right_lengths(command, file):
    wrong = (EXAMPLE / "ref.fa").read_text().translate(str.maketrans("ACGT", "CATG"))
    result = run(command, "--ref", file("ref.fa", wrong), SAMPLE, status=1)
    assert result.has(codes.REFERENCE_MISMATCH, "SEQ", "--ref")
    assert re.search(r"\d+ of \d+", result.err)


def test_a_wrong_reference_in_python(file):
    wrong = file("r.fa", (EXAMPLE / "ref.fa").read_text().translate(str.maketrans("ACGT", "CATG")))
    reads = list(squigpipe.read(SAMPLE, space="reference"))
    with squigpipe.Signals(EXAMPLE, reference=wrong) as signals:
        for call in lambda: signals.letters(reads[0]), lambda: squigpipe.site_table(reads, signals):
            with raises(codes.REFERENCE_MISMATCH, "SEQ"):
                call()
