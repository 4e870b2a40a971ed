"""Workers start, and give the bytes of one core, on a system without /proc."""

import random
import shlex
import sys

import pysam
import pytest

import simulate
from signal_files import write_pod5
from support import ROOT, run, sh

# Where the system allows it, /proc is also hidden from compiled libraries.
EMPTY_PROC = """unshare --map-root-user --mount sh -c 'mount -t tmpfs none /proc && exec "$@"' -"""


@pytest.fixture(scope="module")
def without_proc():
    prefix = "" if sh(f"{EMPTY_PROC} test ! -e /proc/self", status=None).status else EMPTY_PROC
    return f"{prefix} {shlex.join([sys.executable, str(ROOT / 'tests' / 'without_proc.py')])}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, simulation = tmp_path_factory.mktemp("without_proc"), simulate.example()
    simulation.write(folder)
    write_pod5(folder / "signal.pod5", simulation.signals)
    (folder / "in.sam").write_text(simulation.sam())
    run("mv2paf", folder / "in.sam", "-o", folder / "read.paf")
    run("ss-realign", folder / "in.sam", "-o", folder / "ref.paf")
    run("ss-index", folder / "signal.blow5", "-o", folder / "signal.ssi")
    # The contigs lie far apart, or htslib would hold them all in its buffer.
    filler = "".join(random.Random(1).choices("ACGT", k=200_000))
    contigs = (folder / "ref.fa").read_text().split(">")[1:]
    spread = "".join(f">{x}>filler{n}\n{filler}\n" for n, x in enumerate(contigs))
    for name in "unindexed.fa", "indexed.fa":
        (folder / name).write_text(spread)
    pysam.tabix_compress(str(folder / "indexed.fa"), str(folder / "indexed.fa.gz"))
    for name in "indexed.fa", "indexed.fa.gz":
        pysam.faidx(str(folder / name))
    return folder


@pytest.mark.parametrize(
    "command",
    [
        "paf2tsv --columns base --ref indexed.fa ref.paf",
        "paf2tsv --columns base --ref indexed.fa.gz ref.paf",
        "paf2tsv --columns base --ref unindexed.fa ref.paf",
        "paf2tsv --columns base,qual --reads calls.bam read.paf",
        "ss-signal --signal signal.pod5 in.sam",
        "ss-signal --signal signal.blow5 in.sam",
        "ss-signal --signal signal.ssi in.sam",
        "ss-realign --from read.paf in.sam",
        "bam-add-mv --no-PG --force --from calls.bam in.sam",
        "ss-refine --signal signal.pod5 --ref indexed.fa --model pore.model ref.paf",
    ],
)
def test_workers_give_the_output_of_one_core(command, without_proc, folder, monkeypatch):
    monkeypatch.chdir(folder)
    expected, found = run(command), sh(f"{without_proc} {command} -@ 2")
    *notes, batches_in_workers = found.err.splitlines()
    assert int(batches_in_workers) >= 2
    assert (found.data, notes) == (expected.data, expected.err.splitlines())
