"""The centre and spread by which signal is scaled."""

import statistics

import numpy as np
import pytest

from squigpipe.base import codes
from squigpipe.values.signal import centre_and_spread
from support import EXAMPLE, run

TWO_SAMPLES = f"--signal {EXAMPLE}/two_samples.blow5 --ref {EXAMPLE}/ref.fa"


@pytest.mark.parametrize("scale", ["-1", "0", "nan", "inf"])
def test_a_scale_must_be_positive_and_finite(scale):
    line = run("ss-realign", EXAMPLE / "sample.bam").lines[0] + f"\tsc:f:{scale}\tsh:f:0\n"
    assert run(f"ss-signal {TWO_SAMPLES} --scale model", stdin=line, status=1).has(codes.NO_SCALING)


@pytest.mark.parametrize("count", [2, 3, 10, 11])
@pytest.mark.parametrize("kind", [np.int16, np.float64])
def test_the_median_of_an_even_count_lies_between_the_middle_two(kind, count):
    values = [(-2) ** power for power in range(count)]
    centre = statistics.median(values)
    spread = 1.4826 * statistics.median(abs(value - centre) for value in values)
    assert centre_and_spread(np.array(values, kind)) == pytest.approx((centre, spread))
