import os
import shutil
from itertools import islice

import pytest

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy loads, or its idle threads spin

from experiments import EXONS, Experiment
from squigpipe.sites import sweep
from squigpipe.streams import diskmap, inflaters, raw, ring, scheduler
from squigpipe_filters.runtime import workers
from support import ENV, SHARED

# An internal error must fail a test with its traceback, not pass as exit code 1.
os.environ["SQUIGPIPE_DEBUG"] = ENV["SQUIGPIPE_DEBUG"] = "1"


@pytest.hookimpl(trylast=True)  # after -m has deselected tests
def pytest_collection_modifyitems(items):
    """Deal the longest tests out to the workers, so that none is left to run alone at the end."""
    longest = [item for item in items if item.get_closest_marker("starts_first")]
    others = (item for item in items if not item.get_closest_marker("starts_first"))
    worker_count = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    ordered = []
    for worker in range(worker_count):
        # xdist gives each worker a slice of this size. Idle workers steal from the slices' ends.
        slice_size = (len(items) - len(ordered)) // (worker_count - worker)
        first = longest[worker::worker_count]
        ordered += first
        ordered += islice(others, max(slice_size - len(first), 0))
    items[:] = [*ordered, *others]


def pytest_runtest_setup(item):
    missing = [
        f"{program} is not installed"
        for marker in item.iter_markers("needs")
        for program in marker.args
        if not shutil.which(program, path=ENV["PATH"])
    ]
    if item.get_closest_marker("realdata") and not (SHARED / "data").is_dir():
        missing.append("the real data is not in ../shared")
    if missing:
        (pytest.fail if os.environ.get("SQUIGPIPE_NO_SKIPS") else pytest.skip)(missing[0])


@pytest.fixture
def file(tmp_path):
    """Write a file and return its path."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def started(monkeypatch):
    """Makes batches and slots tiny, and lists the items of each batch that went to a worker."""
    monkeypatch.setattr(raw, "IO_CHUNK_BYTES", 1500)
    monkeypatch.setattr(diskmap, "MAX_BYTES_IN_MEMORY", 2000)
    monkeypatch.setattr(ring, "_TASK_BUFFER_BYTES", 60_000)
    monkeypatch.setattr(scheduler, "_MAX_HELD_OUTPUT_BYTES", 20_000)
    monkeypatch.setattr(workers, "_OUTPUT_SLOT_BYTES", 700)
    monkeypatch.setattr(workers, "_BATCH_COST_SECONDS", -1)
    monkeypatch.setattr(workers, "_SECONDS_BETWEEN_TIMINGS", 0)
    monkeypatch.setattr(inflaters, "_BLOCK_GROUPS_BEFORE_FORKING", 1)
    monkeypatch.setattr(sweep, "_MAX_SECTION_BYTES", 9000)
    monkeypatch.setattr(sweep, "_MIN_SECTION_LENGTH", 20)
    batches = []

    class WatchedRing(ring.Ring):
        def send(self, task):
            batches.append(task[0])
            return super().send(task)

    monkeypatch.setattr(workers, "Ring", WatchedRing)
    return batches


def trained(folder, pattern, options, rna):
    """Return a trained caller, with a spliced and partly modified sample to call."""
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
