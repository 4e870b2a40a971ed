"""With -@, every command gives the bytes, notes and first error of one core."""

import gzip
import json
import os
import random
import signal
import subprocess
from functools import partial

import pytest

import oracle
import simulate
from oracle import Read
from signal_files import write_pod5
from squigpipe.base import codes
from squigpipe.formats import paf
from squigpipe.formats.sam.reader import SamReader
from squigpipe.streams import inflaters, ring
from squigpipe_filters.runtime import workers
from support import ENV, EXAMPLE, as_sam, bgzf, run, sh, to_bam

RNG = random.Random(1)
READS = [oracle.random_read(RNG, f"r{n // 3}", aligned=True) for n in range(150)]


def same_on_more_cores(command, *more, stdin=b"", status=0, threads=(1, 3)):
    results = [run(command, *more, "-@", n, stdin=stdin, status=status) for n in (0, *threads)]
    is_packed = results[0].data.startswith((b"\x1f\x8b", b"CRAM"))
    found = [(as_sam(x.data) if is_packed else x.data, x.err) for x in results]
    assert found[1:] == found[:1] * len(threads)
    return results[0]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The example reads in every format, and their signal in every format."""
    folder, simulation = tmp_path_factory.mktemp("formats"), simulate.example()
    simulation.write(folder)
    write_pod5(folder / "signal.pod5", simulation.signals)
    simulation.write_blow5(folder / "signal.slow5")
    (folder / "in.sam").write_text(simulation.sam())
    (folder / "in.bam").write_bytes(bgzf(gzip.decompress((folder / "calls.bam").read_bytes()), 900))
    to_bam(simulation.sam(), folder / "in.cram", "wc", format_options=[b"no_ref=1"])
    run("ss-realign", folder / "in.sam", "-o", folder / "in.paf")
    run("paf2tsv", folder / "in.paf", "-o", folder / "in.tsv")
    return folder


@pytest.mark.parametrize("signal_format", ["pod5", "blow5", "slow5"])
@pytest.mark.parametrize("source", ["sam", "bam", "cram", "paf", "tsv"])
@pytest.mark.slow
def test_every_signal_input_and_output_format(signal_format, source, files, started):
    options = f"--signal {files}/signal.{signal_format} {files}/in.{source}"
    for kind in "tsv", "parquet":
        command = f"ss-signal -O {kind} --columns base --ref {files}/ref.fa {options}"
        assert len(same_on_more_cores(command, threads=[1]).data) > 20_000
    for kind in ["-O sam", "-O bam", "-O cram"] if source.endswith("am") else [""]:
        result = same_on_more_cores(f"ss-validate --pass --no-PG {kind} {options}", threads=[1])
        assert ", 0 errors" in result.err
    if source in ("paf", "tsv"):
        model = f"--model {files}/pore.model --ref {files}/ref.fa"
        same_on_more_cores(f"paf2eventalign {model} {options}", threads=[1])
    assert started or source == "cram"


@pytest.mark.parametrize(
    "command",
    [
        "mv2paf",
        "mv2tsv",
        "mv2tsv --columns base,dwell",
        "ss-realign",
        "ss-realign -O sam --no-PG",
        "ss-validate",
        "ss-validate --pass --no-PG",
    ],
)
@pytest.mark.parametrize("flawed", [3, 70, 149])
@pytest.mark.slow
def test_notes_and_the_first_error(command, flawed, started):
    lines = [read.sam() for read in READS]
    lines[40] = lines[40].replace("\tts:i", "\txx:i").replace("\tns:i", "\tyy:i")
    lines[90] += "# a comment\n" + Read(flag=256, cigar="4M").sam()
    for number in flawed, 120:
        lines[number] = Read(f"bad{number}", flag=0, cigar="1M", sequence="A").sam()
    sam = oracle.sam(length=10**6) + "".join(lines)
    stopped = same_on_more_cores(command, stdin=sam, status=1)
    assert f"bad{min(flawed, 120)}" in stopped.err + stopped.out * (command == "ss-validate")
    if "validate" not in command:
        skipped = same_on_more_cores(command, "--skip-invalid", stdin=sam)
        assert skipped.has(codes.MV_COUNT, "2 invalid records")
        assert skipped.has(codes.NO_TS)
        cut = same_on_more_cores(command, "--skip-invalid", stdin=sam[:-30], status=1)
        assert cut.has(codes.TRUNCATED)
    assert started


def test_a_read_that_comes_twice_across_batches_keeps_its_context_line(started):
    reads = [Read("twice", (1, 0) * 400)] * 20
    table = same_on_more_cores("mv2tsv", stdin=oracle.sam(*reads)).out
    assert table.count("##twice\n") == 19
    assert run("tsv2paf", stdin=table).out == reads[0].paf() * 20
    assert started


def test_joins_are_shared_with_workers(file, started):
    reads = [oracle.random_read(RNG, f"r{n}", aligned=True, multiples=False) for n in range(150)]
    bare = oracle.sam(*reads, length=10**6, with_moves=False)
    in_read = file("read.paf", "".join(read.paf() for read in reads))
    placed = same_on_more_cores("ss-realign --from", in_read, stdin=bare).out
    assert placed == "".join(read.reference_paf(10**6) for read in reads)
    same_on_more_cores("bam-add-ss --no-PG --from", file("ref.paf", placed), stdin=bare)
    snap = "bam-add-mv --no-PG --snap --stride 1 --from"
    assert "150 snapped" in same_on_more_cores(snap, in_read, stdin=bare).err
    assert started


def test_later_headers_reach_the_workers(tmp_path, started):
    grouped = [
        Read(f"g{n}", (1, 0) * 200, flag=0, cigar="200M", extra=["RG:Z:g"]) for n in range(30)
    ]
    header = "@SQ\tSN:two\tLN:900\n@RG\tID:g\tDS:basecall_model=rna004\n"
    first = oracle.sam(*READS, length=10**6)
    second = header + "".join(read.sam() for read in grouped).replace("\tref\t", "\ttwo\t")
    bams = (to_bam(text, tmp_path / "in.bam").read_bytes() for text in (first, second))
    for data in first + second, b"".join(bgzf(gzip.decompress(x), 900) for x in bams):
        lines = same_on_more_cores("ss-realign", stdin=data).lines
        assert all("\ttwo\t900\t300\t100\t" in line for line in lines[-30:])
    assert started


def test_other_lines_keep_their_order(started):
    text = "".join(f"# {number}\n" * (number % 20 == 0) + x.paf() for number, x in enumerate(READS))
    assert same_on_more_cores("ss-validate --pass", stdin=text).out == text
    assert started


@pytest.mark.parametrize("options", ["", "--json", "--per-read"])
def test_statistics_add_up_across_workers(options, started):
    sam = oracle.sam(*READS, length=10**6)
    result = same_on_more_cores(f"ss-stats --sample-rate 4000 {options}", stdin=sam)
    if options == "--json":
        assert json.loads(result.out)["bases"] == run("mv2paf", stdin=sam).out.count(",")
    assert started


def test_tables_are_decoded_by_workers(files, tmp_path, started):
    signal_and_reference = f"--signal {files}/signal.blow5 --ref {files}/ref.fa"
    table, summary = tmp_path / "events.tsv", tmp_path / "summary.tsv"
    run(
        f"paf2eventalign {signal_and_reference} --model {files}/pore.model --signal-index "
        f"--write-summary {summary} -o {table} {files}/in.paf"
    )
    levels = same_on_more_cores(f"ss-signal {signal_and_reference} --names-from {summary} {table}")
    assert len(levels.lines) > 1000
    assert "no effect" not in levels.err
    assert started
    lines = (files / "in.tsv").read_text().splitlines(keepends=True)
    lines[-50], lines[-51] = lines[-51], lines[-50]
    assert "line" in same_on_more_cores("tsv2paf", stdin="".join(lines), status=1).err


def test_a_light_job_stays_in_the_main_process(started, monkeypatch):
    monkeypatch.setattr(workers, "_BATCH_COST_SECONDS", 1)
    paf_text = same_on_more_cores("mv2paf", stdin=oracle.sam(*READS, length=10**6)).out
    assert paf_text == "".join(read.paf() for read in READS)
    assert not started


def test_a_job_that_turns_heavy_reaches_the_workers(started, monkeypatch):
    monkeypatch.setattr(workers, "_BATCH_COST_SECONDS", 0.5)
    clock, line = [0], paf.paf_line

    def slow_at_the_end(alignment):
        clock[0] += 10 * int(alignment.read_id.startswith("late"))
        return line(alignment)

    monkeypatch.setattr(workers, "thread_time", lambda: clock[0])
    monkeypatch.setattr(paf, "paf_line", slow_at_the_end)
    monkeypatch.setattr(SamReader, "decode_fast", lambda *_: None)
    reads = [Read(f"{x}{n}") for x in ("early", "late") for n in range(400)]
    result = run("mv2paf -@ 1", stdin=oracle.sam(*reads))
    assert result.out == "".join(read.paf() for read in reads)
    assert started
    assert all(item.startswith(b"late") for items, _ in started for item in items)


@pytest.fixture
def inflated(started, monkeypatch):
    """Lists whether each group came back from the processes that inflate: True, or else None."""
    answers, start = [], inflaters._start_child

    def receive(child, wait):
        try:
            is_done = yield from ring.Ring.receive(child, wait)
        except Exception:
            answers.append(None)
            raise
        answers.extend([True] * is_done)
        return is_done

    def start_and_watch():
        child = start()
        child.receive = partial(receive, child)
        return child

    monkeypatch.setattr(inflaters, "_start_child", start_and_watch)
    return answers


@pytest.mark.parametrize("share", [0.3, 0.7, 0.999])
def test_a_damaged_block_fails_in_input_order(share, inflated):
    paf_text = "".join(read.paf() for read in READS)
    packed = bgzf(oracle.sam(*READS, length=10**6).encode(), 300)
    assert same_on_more_cores("mv2paf", stdin=packed).out == paf_text
    assert inflated
    assert all(inflated)
    at = packed.index(b"\x1f\x8b\x08\x04", int(share * (len(packed) - 400))) + 25
    for broken in packed[:at], packed[:at] + bytes([packed[at] ^ 1]) + packed[at + 1 :]:
        before = same_on_more_cores("mv2paf", stdin=broken, status=1).out
        assert paf_text.startswith(before)
        assert len(before) > (share - 0.2) * len(paf_text)


def test_the_blocks_of_a_killed_inflater_are_not_lost(inflated, monkeypatch):
    monkeypatch.setattr(inflaters, "_inflate_all", lambda *_: os.kill(os.getpid(), 9))
    packed = bgzf(oracle.sam(*READS, length=10**6).encode(), 300)
    assert run("mv2paf -@ 1", stdin=packed).out == "".join(read.paf() for read in READS)
    assert None in inflated


def test_inflating_ahead_holds_nothing_back_from_an_open_pipe():
    reads = [Read(f"r{n}") for n in range(300)]
    packed = bgzf(oracle.sam(*reads).encode(), 100)
    command = ["timeout", "60", "mv2paf", "-q", "-@", "2"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=ENV) as child:
        child.stdin.write(packed[:-20])
        child.stdin.flush()
        assert [child.stdout.readline().decode() for _ in reads] == [x.paf() for x in reads]
        child.stdin.write(packed[-20:])
    assert child.returncode == 0


def test_a_worker_that_is_killed_is_an_error(started, monkeypatch):
    main, line = os.getpid(), paf.paf_line
    monkeypatch.setattr(
        paf, "paf_line", lambda x: line(x) if os.getpid() == main else os.kill(os.getpid(), 9)
    )
    result = run("mv2paf -@ 1", stdin=oracle.sam(*READS), status=1)
    assert result.has("worker", f"signal {signal.SIGKILL}")


def test_htslib_and_slow5_children_do_not_wait_for_each_other(tmp_path):
    passed = f"timeout 100 ss-validate --pass -O bam -@ 1 --signal {EXAMPLE} {EXAMPLE}/calls.sam"
    assert len(sh(passed).records) == 16
    simulation = simulate.example()
    simulation.reads *= 150
    cram = to_bam(simulation.sam(), tmp_path / "in.cram", "wc", format_options=[b"no_ref=1"])
    rows = sh(f"cat {cram} | timeout 100 ss-signal -@ 1 --signal {EXAMPLE} | wc -l").out
    assert int(rows) == 1 + sum(len(read.sequence) for read in simulation.reads)
