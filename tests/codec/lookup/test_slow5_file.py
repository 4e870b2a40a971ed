import os

import pyslow5
import pytest

from support import EXAMPLE, run


@pytest.mark.parametrize("options", ["", "-@ 1"])
def test_every_reader_is_closed_before_it_is_dropped(options, monkeypatch):
    """pyslow5 1.5 can otherwise take it for a writer, and fail. Here it always does."""

    class Reader(pyslow5.Open):
        is_open = True

        def close(self):
            self.is_open = False
            super().close()

        def __del__(self):
            if self.is_open:
                os.write(2, b"[slow5_eof_fwrite::ERROR] Could not write blow5 end of file.\n")

    command = f"ss-signal {options} --signal", EXAMPLE / "signal.blow5", EXAMPLE / "calls.bam"
    expected = run(*command)
    monkeypatch.setattr(pyslow5, "Open", Reader)
    assert run(*command) == expected
