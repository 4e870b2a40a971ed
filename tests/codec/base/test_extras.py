import sys

import pytest

from squigpipe import SquigpipeError
from squigpipe.base.extras import require


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise ImportError('failed to map segment', name='pyarrow')", "failed to map segment"),
        ("import its_own_dependency", "its_own_dependency"),
    ],
)
def test_a_library_that_is_there_is_not_called_missing(source, cause, file, monkeypatch):
    monkeypatch.syspath_prepend(file("pyarrow.py", source).parent)
    monkeypatch.delitem(sys.modules, "pyarrow", raising=False)
    with pytest.raises(SquigpipeError, match=f"installed.*{cause}.*memory") as caught:
        require("pyarrow", "reading POD5")
    assert "pip install" not in str(caught.value)
