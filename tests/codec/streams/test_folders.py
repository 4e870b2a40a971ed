"""Which files a folder stands for."""

import os
import shutil

from squigpipe.lookup.signal_paths import signal_paths
from support import EXAMPLE, run


def found(root, *given):
    return [os.path.relpath(path, root) for path in signal_paths(str(root / x) for x in given)]


def test_link_loops_are_not_followed(file, tmp_path):
    for name in "run/a/1.pod5", "other_run/2.pod5", "elsewhere/3.pod5":
        file(name, "")
    for link, target in ("run/a/back", ".."), ("run/up", ".."), ("run/out", "../elsewhere"):
        (tmp_path / link).symlink_to(target)
    assert found(tmp_path, "run") == ["run/a/1.pod5", "run/out/3.pod5"]


def test_what_is_hidden_is_read_only_when_named(file, tmp_path):
    for name in "1.pod5", ".2.pod5", ".snapshot/hourly/1.pod5":
        file(name, "")
    assert found(tmp_path, ".") == ["1.pod5"]
    assert found(tmp_path, ".snapshot", ".2.pod5") == [".snapshot/hourly/1.pod5", ".2.pod5"]


def test_a_file_with_two_routes_is_listed_once(file, tmp_path):
    (tmp_path / "z.pod5").symlink_to(file("a/1.pod5", ""))
    (tmp_path / "b").symlink_to("a")
    assert found(tmp_path, ".") == found(tmp_path, "a", "b", "z.pod5", "a") == ["a/1.pod5"]


def test_a_folder_of_basecalls_is_walked_alike(file, tmp_path):
    calls = shutil.copy(EXAMPLE / "calls.bam", tmp_path)
    (tmp_path / "latest.bam").symlink_to(calls)
    file(".snapshot/calls.bam", (EXAMPLE / "calls.bam").read_bytes()[:500])
    command = f"ss-realign {EXAMPLE}/minimap2.bam --from {calls}"
    assert run(command, "--from", tmp_path) == run(command)
