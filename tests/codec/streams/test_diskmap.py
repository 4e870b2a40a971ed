import os
import random
import sqlite3
import time
from contextlib import closing
from functools import partial

import pytest

from squigpipe.streams import diskmap
from squigpipe.streams.children import Child


def test_values_keep_their_order_across_spills_and_leave_no_file(monkeypatch, tmp_path):
    monkeypatch.setattr(diskmap, "MAX_BYTES_IN_MEMORY", 2000)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    rng, expected = random.Random(1), {}
    with closing(diskmap.DiskMap()) as found:
        for value in range(3000):
            name = f"é\udcff{rng.randrange(900)}"
            found.add(name, value)
            expected.setdefault(name, []).append(value)
            assert found.get(name) == expected[name]
        assert (found.get("absent"), found.last("absent")) == ([], None)
        assert all(found.last(name) == values[-1] for name, values in expected.items())
        assert os.listdir(tmp_path) == []


def test_an_unusable_tmpdir_is_an_error(monkeypatch, tmp_path):
    monkeypatch.setattr(diskmap, "MAX_BYTES_IN_MEMORY", 0)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "absent"))
    with pytest.raises(OSError, match="TMPDIR"):
        diskmap.DiskMap().add("a", 1)


@pytest.mark.parametrize("first_read", ["get", "last"])
def test_a_rarely_read_map_forgets_nothing(first_read, monkeypatch):
    monkeypatch.setattr(diskmap, "MAX_BYTES_IN_MEMORY", 2000)
    with closing(diskmap.LazilyIndexedDiskMap()) as found:
        for value in range(100):
            found.add(str(value % 7), value)
        assert getattr(found, first_read)("1") in (99, list(range(1, 100, 7)))
        found.add("1", -1)
        assert found.get("1") == [*range(1, 100, 7), -1]


def test_workers_take_turns_with_a_build_of_sqlite_that_seeks(monkeypatch):
    class Seeking(sqlite3.Connection):
        """Fails if another process moves the position during a query."""

        def executescript(self, script):
            super().executescript(script)
            if script == "BEGIN":
                os.lseek(found._disk.descriptors[0], 1, os.SEEK_SET)

        def execute(self, *query):
            (descriptor,) = found._disk.descriptors
            os.lseek(descriptor, os.getpid(), os.SEEK_SET)
            time.sleep(0.001)
            assert os.lseek(descriptor, 0, os.SEEK_CUR) == os.getpid()
            return super().execute(*query)

    def work():
        assert [found.get(str(n)) for n in range(100)] == [[n] for n in range(100)]

    monkeypatch.setattr(diskmap, "MAX_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Seeking))
    with closing(diskmap.DiskMap()) as found:
        for number in range(100):
            found.add(str(number), number)
        found.share()
        with closing(Child(work, share_files=True)) as child:
            work()
            assert child.wait() == 0
