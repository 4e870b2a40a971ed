"""The fixtures that the tests of ss-sites share."""

import pytest

from site_tables import SOURCES, refined
from support import run


@pytest.fixture(scope="session")
def pileup(tmp_path_factory):
    """The command for the example's two samples."""
    folder = tmp_path_factory.mktemp("refined")
    for name in "sample", "control":
        (folder / f"{name}.paf").write_text(refined(name))
    return f"ss-pileup --test {SOURCES} --control {folder}/control.paf {folder}/sample.paf"


@pytest.fixture(scope="session")
def table(pileup):
    return run(pileup).out
