"""ss-pileup merges sorted inputs as it reads them, sorts others on disk, and gives one table."""

import os
import random
import select
import subprocess
from contextlib import ExitStack

import pysam
import pytest

import lopsided
import simulate
import squigpipe
from squigpipe.base import codes
from squigpipe.base.errors import Location
from squigpipe.lookup.slow5_file import Slow5File
from squigpipe.sites import intake, packed_read, sweep
from squigpipe.sites.packed_read import SampleAndReplicate, pack_read
from support import ENV, EXAMPLE, as_sam, run, to_bam

SOURCES = "--signal signal.blow5 --ref ref.fa"
SAMPLE_AND_CONTROL = "sample", "control"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Refined reads of two samples: DNA on both strands, and RNA with two isoforms."""
    folder = tmp_path_factory.mktemp("streaming")
    simulation = lopsided.simulation(900)
    simulation.rough = True
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulate, "CENTRE", lopsided.CENTRE)
        patch.chdir(folder)
        for side in SAMPLE_AND_CONTROL:
            simulation.reads = []
            for number in range(40):
                simulation.add_read([(18 * number, 18 * number + 150)], minus=number % 2 == 1)
            for number in range(20):
                exons = [(5 * number, 200), (500 + 40 * (number % 4 == 0), 620 + number)]
                simulation.add_read(exons, rna=True)
            (folder / f"{side}.moves.sam").write_text(simulation.sam())
        simulation.write(folder)
        for side in SAMPLE_AND_CONTROL:
            run(f"ss-refine {SOURCES} --model pore.model {side}.moves.sam -o {side}.sam")
            lines = run(f"sam2paf {side}.sam").out.splitlines(keepends=True)
            random.Random(1).shuffle(lines)
            (folder / f"{side}.paf").write_text("".join(lines))
            write_bam_files(folder / f"{side}.sam")
    return folder


def write_bam_files(sam):
    """Write it as BAM, and as two BAM files whose contigs are sorted but not in name order."""
    lines = sam.read_text().splitlines()
    to_bam("\n".join(lines), sam.with_suffix(".bam"))
    header = [line for line in lines if line.startswith("@")]
    header[1:3] = header[2], header[1]
    records = sorted((x for x in lines if x[0] != "@"), key=lambda x: "\tsim_rna\t" not in x)
    for suffix in ".reordered.bam", ".indexed.bam":
        path = to_bam("\n".join(header + records), sam.with_suffix(suffix))
    pysam.index(str(path))


@pytest.fixture
def pileup(folder, monkeypatch):
    monkeypatch.chdir(folder)

    def table(options, suffix, control_suffix=None):
        inputs = f"--control control{control_suffix or suffix} sample{suffix}"
        return run(f"ss-pileup {SOURCES} {options} {inputs}")

    return table


@pytest.fixture
def small_sections(monkeypatch):
    def shrink():
        monkeypatch.setattr(sweep, "_MAX_SECTION_BYTES", 6000)
        monkeypatch.setattr(sweep, "_MIN_SECTION_LENGTH", 15)
        monkeypatch.setattr(sweep, "_MIN_READS_TO_DOWNSAMPLE", 4)

    return shrink


@pytest.mark.parametrize("suffix", [".paf", ".sam", ".bam", ".indexed.bam", ".reordered.bam"])
@pytest.mark.parametrize(
    "options",
    [
        "",
        "--test --max-depth 3",
        "--test --region sim_dna:100-130 --region sim_dna:300-301 --region sim_rna:190-560",
    ],
)
def test_every_order_and_section_size_gives_one_table(options, suffix, pileup, small_sections):
    expected = pileup(options, ".paf")
    assert {row["contig"] for row in expected.table} == {"sim_dna", "sim_rna"}
    small_sections()
    found = pileup(options, suffix)
    assert found.out == expected.out
    if "--region" not in options:
        assert found.err == expected.err
    assert pileup(options, suffix, control_suffix=".paf").out == expected.out


def test_workers_measure_the_sections(pileup, small_sections, started):
    expected = pileup("--test --min-depth 4", ".paf")
    small_sections()
    assert pileup("--test --min-depth 4 -@ 1", ".bam") == expected
    assert started


@pytest.mark.parametrize("suffix", [".sam", ".bam", ".indexed.bam"])
def test_sorted_input_is_not_sorted_again(suffix, pileup, monkeypatch):
    monkeypatch.setattr(intake, "PackedReadSorter", None)
    assert pileup("--test", suffix).table


def test_more_sorted_files_than_can_be_merged(pileup, monkeypatch):
    monkeypatch.setattr(intake, "_MAX_FILES_STREAMED_AT_ONCE", 1)
    assert pileup("--test", ".bam") == pileup("--test", ".paf")


def test_rows_come_while_the_input_is_open(folder):
    command = ["ss-pileup", *SOURCES.split()]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, env=ENV, **pipes) as child:
        child.stdin.write((folder / "sample.sam").read_bytes())
        child.stdin.flush()
        first = b""
        while len(first) < 1000 and select.select([child.stdout], [], [], 20)[0]:
            first += os.read(child.stdout.fileno(), 1000) or bytes(1000)
        child.communicate()
    assert b"\nsim_dna\t" in first


@pytest.mark.parametrize("moved", ["position", "contig"])
def test_a_file_that_claims_to_be_sorted_and_is_not(moved, folder, file, monkeypatch):
    monkeypatch.chdir(folder)
    lines = (folder / "sample.sam").read_text().splitlines(keepends=True)
    first = next(number for number, line in enumerate(lines) if line[0] != "@")
    record = lines.pop(first)
    index = len(lines) if moved == "contig" else first + 1
    lines.insert(index, record)
    old = file("sites.tsv", "a good result")
    result = run(f"ss-pileup {SOURCES} --skip-invalid -o {old}", stdin="".join(lines), status=1)
    assert result.has(codes.NOT_SORTED, "sim_dna:1")
    assert f"line {index + 1} " in result.err
    assert old.read_text() == "a good result"
    unclaimed = "".join(lines).replace("SO:coordinate", "SO:unsorted")
    assert run(f"ss-pileup {SOURCES}", stdin=unclaimed) == run(f"ss-pileup {SOURCES} sample.paf")


def test_our_output_of_several_sorted_inputs_does_not_claim_to_be_sorted():
    inputs = EXAMPLE / "sample.bam", EXAMPLE / "control.bam"
    assert "SO:coordinate" in as_sam(run("ss-realign -O bam", inputs[0]).data)
    assert "SO:unsorted" in as_sam(run("ss-realign -O bam", *inputs).data)


@pytest.fixture
def one_locus():
    """A thousand names for one read, as subreads of it."""
    line = run("ss-realign", EXAMPLE / "sample.bam").lines[0]
    name, rest = line.split("\t", 1)
    return "".join(f"r{number}\t{rest}\tpi:Z:{name}\tsp:i:0\n" for number in range(1000))


def test_reads_beyond_the_maximum_depth_are_neither_held_nor_fetched(one_locus, monkeypatch):
    waiting = []
    unpacked = []
    thin = sweep.Sweep._downsample_waiting_reads
    unpack = packed_read.PackedRead.unpack
    monkeypatch.setattr(sweep, "_MIN_READS_TO_DOWNSAMPLE", 16)
    monkeypatch.setattr(
        sweep.Sweep,
        "_downsample_waiting_reads",
        lambda x: waiting.append(len(x._waiting)) or thin(x),
    )
    monkeypatch.setattr(
        packed_read.PackedRead, "unpack", lambda *x: unpacked.append(x) or unpack(*x)
    )
    result = run(f"ss-pileup --signal {EXAMPLE} --max-depth 10", stdin=one_locus)
    assert {row["depth"] for row in result.table} == {"10"}
    assert f"{len(result.table)} sites had too many reads" in result.err
    assert max(waiting) <= 2 * 11
    assert len(unpacked) == 10


def test_only_the_signal_of_the_reads_that_count_is_decoded(pileup, monkeypatch):
    fetched = set()
    fetch = Slow5File.fetch
    monkeypatch.setattr(Slow5File, "fetch", lambda *x: fetched.add(x[1]) or fetch(*x))
    rows = pileup("--max-depth 2 --region sim_rna:150-150", ".paf").table
    assert [(row["depth"], row["control_depth"]) for row in rows] == [("2", "2")]
    assert len(fetched) <= 2 + 2 + 1  # One more read may have told the file's sample rate.


def test_a_read_that_fails_in_several_sections_is_counted_once(pileup, folder, small_sections):
    small_sections()
    first, *others = (folder / "sample.paf").read_text().splitlines(keepends=True)
    fields = first.split("\t")
    fields[1:4] = (str(int(number) + 10**6) for number in fields[1:4])
    broken = "".join(["\t".join(fields), *others])
    assert "stdin: line 1 " in run(f"ss-pileup {SOURCES}", stdin=broken, status=1).err
    result = run(f"ss-pileup {SOURCES} --skip-invalid", stdin=broken)
    assert "1 invalid record skipped" in result.err
    assert result.out == run(f"ss-pileup {SOURCES}", stdin="".join(others)).out
    run(f"ss-pileup {SOURCES} --skip-invalid", stdin="\t".join(fields), status=1)


def test_packing_keeps_the_alignment_in_under_five_bytes_a_base(folder):
    reads = list(squigpipe.read(folder / "sample.paf"))
    with ExitStack() as stack:
        sorter = packed_read.PackedReadSorter(stack)
        for read in reads * 50:
            packed = pack_read(read, SampleAndReplicate(), Location("sample.paf", "line 1234567"))
            assert packed.unpack(read.target)[0].ss == read.ss
            sorter.add_read(read.target, packed)
        order = [(read.contig, read.position) for read in sorter.sorted_reads()]
        (pages,) = sorter._database.execute("PRAGMA page_count").fetchone()
        (page_size,) = sorter._database.execute("PRAGMA page_size").fetchone()
        size = os.fstat(sorter._values.file.fileno()).st_size + pages * page_size
    assert order == sorted((read.target.encode(), read.target_start) for read in reads * 50)
    assert size < 5 * 50 * sum(read.matches for read in reads)
