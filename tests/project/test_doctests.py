"""The worked examples in docstrings."""

import doctest
from importlib import import_module

import pytest

from support import ROOT

SOURCES = sorted((ROOT / "shared").rglob("*.py"))
MODULES = [
    x.relative_to(ROOT / "shared").with_suffix("") for x in SOURCES if ">>>" in x.read_text()
]


@pytest.mark.parametrize("name", [".".join(path.parts) for path in MODULES])
def test_examples(name):
    failed, attempted = doctest.testmod(import_module(name))
    assert (failed, attempted > 0) == (0, True)
