"""Trained callers, each with a spliced and partly modified sample, for the tests of ss-call."""

import pytest

from experiments import EXONS, Experiment


def trained(folder, pattern, options, rna):
    experiment = Experiment(folder, pattern, rna, shifts=(-4, 6, -3))
    experiment.sample("control", 0)
    experiment.sample("treated", 1)
    experiment.train(options)
    experiment.sample("mixed", 0.5, exons=EXONS, errors=0.04)
    return experiment


@pytest.fixture(scope="module")
def cpg(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("cpg"), "CG", "--motif CG:0 --code m", rna=False)


@pytest.fixture(scope="module")
def rac(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("rac"), "(?<=[AG])AC", "--motif RAC:1 --code a", True)


@pytest.fixture(params=["cpg", "rac"])
def either(request):
    return request.getfixturevalue(request.param)
