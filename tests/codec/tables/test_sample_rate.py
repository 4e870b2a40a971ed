"""The sample rate that turns dwells into time."""

import pytest

from oracle import Read
from squigpipe.base import codes
from support import run


@pytest.mark.parametrize(
    ("duration", "given", "rate"),
    [
        (50 / 4600, 5000, 5000),
        (50 / 4000, 5000, 4000),
        (50 / 5000, 4000, 5000),
        (50 / 3012, 0, 3012),
    ],
)
def test_trimming_does_not_change_the_rate(duration, given, rate):
    sam, option = Read(extra=[f"du:f:{duration:.7f}"]).sam(), f"--sample-rate {given}" * bool(given)
    row = run(f"mv2tsv --columns dwell_ms {option}", stdin=sam).table[0]
    assert float(row["dwell_ms"]) == pytest.approx(10_000 / rate, abs=0.001)
    row = run(f"ss-stats --per-read {option}", stdin=sam).table[0]
    assert float(row["bases_per_second"]) == pytest.approx(rate / 10, abs=0.001)


def test_a_rate_that_no_sequencer_has_is_not_taken():
    sam = Read(extra=[f"du:f:{50 / 4600:.7f}"]).sam()
    assert run("mv2tsv --columns dwell_ms", stdin=sam, status=1).has(
        codes.NO_SAMPLE_RATE, "--sample-rate"
    )
