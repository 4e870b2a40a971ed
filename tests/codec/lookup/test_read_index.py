"""The index of reads on disk, and saving it with ss-index."""

import json
import os
import shutil
import tempfile
import uuid
from contextlib import closing
from pathlib import Path

import pyslow5
import pytest

import simulate
from signal_files import write_pod5
from squigpipe.base import codes
from squigpipe.lookup import read_index
from support import EXAMPLE, run, sh

CALLS = EXAMPLE / "calls.bam"


@pytest.mark.parametrize("max_in_memory", [50, 10**6])
def test_every_read_is_found_in_order(max_in_memory, monkeypatch):
    monkeypatch.setattr(read_index, "_MAX_ENTRIES_IN_MEMORY", max_in_memory)
    names = [str(uuid.UUID(int=n << 64 * (n % 2))) for n in range(400)]
    names += [f"read{n}" for n in range(400)]
    with closing(read_index.ReadIndex(tempfile.TemporaryFile())) as index:
        for number in range(17):
            entries = read_index.blank_entries_for_keys(
                b"".join(map(read_index.read_id_key, names[number % 16 :: 16]))
            )
            entries["file"] = number
            index.add(entries)
            if number in (0, 16):
                index.seal()
        for number, name in enumerate(names):
            assert [x.file for x in index.find(name)] == ([number % 16] if number % 16 else [0, 16])
        assert not list(index.find(names[11].upper()))


@pytest.fixture
def folder(tmp_path):
    simulation = simulate.example()
    signals = list(simulation.signals.items())
    (tmp_path / "run" / "signal").mkdir(parents=True)
    for number in range(3):
        write_pod5(tmp_path / "run" / "signal" / f"{number}.pod5", dict(signals[number::4]))
    simulation.signals = dict(signals[3::4])
    simulation.write_blow5(tmp_path / "run" / "signal" / "3.blow5")
    sh("ss-index signal -o signal.ssi", cwd=tmp_path / "run")
    return tmp_path / "run"


def test_a_saved_index_serves_and_moves_with_its_files(folder, monkeypatch):
    expected = run("ss-signal --signal", EXAMPLE / "signal.blow5", CALLS)
    moved = folder.rename(folder.with_name("moved"))
    monkeypatch.setattr("lib_pod5.open_file", None)  # nothing may be indexed again
    assert run("ss-signal --signal", moved / "signal.ssi", CALLS) == expected


@pytest.mark.parametrize(
    "change",
    [
        lambda signal: os.utime(signal / "1.pod5", (0, 0)),
        lambda signal: shutil.copy(signal / "1.pod5", signal / "new.pod5"),
        lambda signal: (signal / "0.pod5").rename(signal / "00.pod5"),
    ],
)
def test_a_stale_index_is_noticed(change, folder):
    change(folder / "signal")
    result = run("ss-signal --signal", folder / "signal.ssi", CALLS)
    assert result.out == run("ss-signal --signal", EXAMPLE / "signal.blow5", CALLS).out
    assert "stale" in result.err


def test_a_file_of_another_size_but_the_same_time_is_noticed(folder):
    path = folder / "signal" / "1.pod5"
    before = path.stat()
    path.unlink()
    write_pod5(path, simulate.example().signals)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    result = run("ss-signal --signal", folder / "signal.ssi", CALLS)
    assert result.out == run("ss-signal --signal", EXAMPLE / "signal.blow5", CALLS).out
    assert "stale" in result.err


def test_an_idx_older_than_its_blow5_is_not_used(tmp_path):
    path, idx = tmp_path / "signal.blow5", tmp_path / "signal.blow5.idx"
    earlier = simulate.Simulation(seed=2)
    earlier.add_read([])
    earlier.write_blow5(path)
    reader = pyslow5.Open(str(path), "r")
    reader.get_read_ids()  # which writes the index
    reader.close()
    os.utime(idx, (0, 0))
    stale = idx.read_bytes()
    shutil.copy(EXAMPLE / "signal.blow5", path)
    expected = run("ss-signal --signal", EXAMPLE / "signal.blow5", CALLS)
    assert run("ss-signal --signal", path, CALLS) == expected
    assert idx.read_bytes() == stale


def test_a_broken_index_has_a_hint(folder):
    index = folder / "signal.ssi"
    whole = index.read_bytes()
    for data in whole[:8], whole[:-1], whole[:200], whole.replace(b'"version": 1', b'"version": 9'):
        index.write_bytes(data)
        assert "ss-index" in run("ss-signal --signal", index, CALLS, status=1).err
    index.write_bytes(whole)
    shutil.rmtree(folder / "signal")
    assert run("ss-signal --signal", index, CALLS, status=1).has(
        codes.BAD_SIDE_FILE, "signal.ssi", "gone", "ss-index"
    )


def test_saved_index_version_1(tmp_path):
    """ss-index wrote it for two simulated reads, one in each file, with their times set to 0."""
    folder = shutil.copytree(Path(__file__).with_name("index_version_1"), tmp_path / "copy")
    for path in folder.glob("simulated.*"):
        os.utime(path, (0, 0))
    names = str(uuid.UUID(int=1)), "r"
    paf = "".join(f"{x}\t4\t0\t4\t+\t{x}\t2\t0\t2\t2\t2\t255\tss:Z:2,2,\n" for x in names)
    result = run("ss-signal --scale raw --signal", folder / "signal.ssi", stdin=paf)
    assert [line.split("\t")[7] for line in result.lines[1:]] == [
        "2.000",
        "7.000",
        "15.000",
        "35.000",
    ]
    assert result.err == ""


def levels(signal):
    return run("ss-signal --signal", signal, CALLS)


@pytest.fixture
def project(folder, tmp_path):
    """A project whose signal folder is a link, with an index. It is also reached by a link."""
    (tmp_path / "project").mkdir()
    (tmp_path / "project" / "signal").symlink_to(folder / "signal")
    (tmp_path / "alias").symlink_to("project")
    run("ss-index", tmp_path / "alias" / "signal", "-o", tmp_path / "project" / "signal.ssi")
    return tmp_path / "project"


def test_an_index_moves_with_a_link_to_its_files(project, tmp_path):
    (tmp_path / "archive").mkdir()
    moved = project.rename(tmp_path / "archive" / "project")
    assert levels(moved / "signal.ssi") == levels(EXAMPLE / "signal.blow5")


@pytest.mark.parametrize("given", ["signal", ".", "signal/*", "../project/signal/../signal"])
def test_an_index_can_be_copied_alone(given, project, file):
    sh(f"ss-index {given} -o signal.ssi", cwd=project)
    copy = file("far/away/signal.ssi", (project / "signal.ssi").read_bytes())
    assert levels(copy) == levels(EXAMPLE / "signal.blow5")


@pytest.mark.parametrize("is_copied", [False, True])
def test_an_index_follows_its_link_to_another_run(is_copied, project, tmp_path):
    if is_copied:
        project = shutil.copytree(project, tmp_path / "second", symlinks=True)
    (other := tmp_path / "other").mkdir()
    write_pod5(other / "0.pod5", {x: raw[::-1] for x, raw in simulate.example().signals.items()})
    (project / "signal").unlink()
    (project / "signal").symlink_to(other)
    result = levels(project / "signal.ssi")
    assert result.out == levels(other).out != levels(EXAMPLE / "signal.blow5").out
    assert "stale" in result.err
    shutil.rmtree(other)
    assert run("ss-signal --signal", project / "signal.ssi", CALLS, status=1).has(
        codes.BAD_SIDE_FILE, "signal.ssi", "gone", "ss-index"
    )


def test_saved_index_origins(project):
    """The field is an addition to version 1, whose readers pass over it."""
    sh("ss-index signal . -o signal.ssi", cwd=project)
    data = (project / "signal.ssi").read_bytes()
    footer = json.loads(data[-8 - int.from_bytes(data[-8:], "little") : -8])
    assert (footer["version"], footer["given"]) == (1, ["signal", "."])
    assert footer["origins"] == [[f"{project}/signal", "signal"], [str(project), "signal/0.pod5"]]
