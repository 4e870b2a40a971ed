"""`ss-model --max-bases` learns from reads that are drawn from all over the input."""

from hashlib import blake2b

import numpy as np
import pytest

import simulate
import squigpipe
from messages import raises
from signal_files import write_pod5
from squigpipe.base import codes
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.signal_store import SignalStore
from support import EXAMPLE, run, to_bam

MODEL = EXAMPLE / "pore.model"
COMMAND = f"ss-model -k 3 --model {MODEL} --ref ref.fa"
READS, LENGTH = 40, 200
TWELVE_READS = "--signal all.pod5 --max-bases 2300"


def rank(read):
    return blake2b(read.name.encode(), digest_size=8).digest()


@pytest.fixture(scope="module")
def simulation(tmp_path_factory):
    """Reads in order of position. One signal file has them all, and another every second one."""
    simulation = simulate.Simulation(contig_length=1500)
    for number in range(READS):
        simulation.add_read([(10 + 25 * number, 10 + 25 * number + LENGTH)], error_rate=0)
    simulation.folder = tmp_path_factory.mktemp("draw")
    simulation.write(simulation.folder)
    write_pod5(simulation.folder / "all.pod5", simulation.signals)
    write_pod5(simulation.folder / "half.pod5", dict(list(simulation.signals.items())[::2]))
    return simulation


@pytest.fixture(autouse=True)
def _in_folder(simulation, monkeypatch):
    monkeypatch.chdir(simulation.folder)


def sam(simulation, reads):
    return simulation.header() + "".join(f"{read.sam()}\n" for read in reads)


def rows(result):
    return [line for line in result.lines if line[0] != "#"]


def test_the_model_is_that_of_the_reads_with_the_lowest_hashes(simulation):
    lowest = sam(simulation, sorted(simulation.reads, key=rank)[:12])
    expected = run(f"{COMMAND} --signal all.pod5 --max-bases 0", stdin=lowest)
    result = run(f"{COMMAND} {TWELVE_READS} calls.sam")
    assert rows(result) == rows(expected)
    positions = int(expected.out.partition(" positions")[0].split()[-1])
    assert result.has("12 reads", f"{positions} bases", "40 records", "--max-bases")
    assert "from 12 reads" in result.lines[1]
    assert "40 records" in result.lines[1]


@pytest.mark.parametrize("option", ["", "--max-bases 0"])
def test_nothing_is_said_if_all_reads_are_used(option):
    result = run(f"{COMMAND} --signal all.pod5 {option} calls.sam")
    assert "from 40 reads" in result.lines[1]
    assert result.err == ""


def test_order_files_and_workers_do_not_change_the_model(
    simulation, tmp_path, monkeypatch, started
):
    # The first model must then come from only some of the drawn reads.
    monkeypatch.setattr("squigpipe.refinement.learning._POSITIONS_FOR_LEARNING_ROUNDS", 3 * LENGTH)
    expected = run(f"{COMMAND} {TWELVE_READS} calls.sam")
    backwards = simulation.reads[::-1]
    first = to_bam(sam(simulation, backwards[:15]), tmp_path / "first.bam")
    rest = sam(simulation, backwards[15:])
    result = run(f"{COMMAND} {TWELVE_READS} -@ 1 {first} -", stdin=rest)
    assert (result.out, result.err) == (expected.out, expected.err)
    assert started


@pytest.mark.parametrize("converter", ["ss-realign", "mv2tsv --space reference"])
def test_other_formats_give_the_same_draw(converter):
    result = run(f"{COMMAND} {TWELVE_READS}", stdin=run(f"{converter} calls.sam").out)
    assert rows(result) == rows(run(f"{COMMAND} {TWELVE_READS} calls.sam"))


def test_the_records_of_one_read_are_drawn_alike_in_any_order():
    name = run("ss-realign calls.sam").out.split()[0]
    regions = [f"sim_dna:{start}-{start + 99}" for start in range(11, 111, 5)]
    crops = [run(f"ss-realign --region {region} calls.sam").lines[0] for region in regions]
    assert all(crop.startswith(name) for crop in crops)
    command = f"{COMMAND} --signal all.pod5 --max-bases 1000"
    forwards, backwards = (run(command, stdin="\n".join(x) + "\n") for x in (crops, crops[::-1]))
    assert forwards.has("10 reads", "20 records")
    assert forwards.out == backwards.out


@pytest.mark.parametrize("region", [None, "sim_dna:301-900"])
def test_python_draws_the_same_reads(region, file):
    result = run(f"{COMMAND} {TWELVE_READS} calls.sam", *(["--region", region] if region else []))
    assert result.has("--max-bases")
    alignments = squigpipe.read("calls.sam", space="reference", region=region)
    with squigpipe.Signals("all.pod5", reference="ref.fa") as signals:
        model = squigpipe.learn_model(alignments, signals, kmer=3, start=MODEL, max_bases=2300)
        with raises("max_bases"):
            squigpipe.learn_model([], signals, max_bases=-1)
    np.testing.assert_array_equal(model.levels, squigpipe.load_model(file("m", result.out)).levels)


def test_reads_without_signal_do_not_use_up_the_limit():
    result = run(f"{COMMAND} --signal half.pod5 --max-bases 2300 calls.sam")
    assert result.has("12 reads", "40 records")
    assert result.has(codes.SIGNAL_MISSING)


def test_bases_outside_the_region_do_not_use_up_the_limit():
    # Fifteen reads overlap the region, with 1440 bases inside it and 3000 in all.
    command = f"{COMMAND} --signal all.pod5 --region sim_dna:411-590 --max-bases 2000 calls.sam"
    assert "from 15 reads" in run(command).lines[1]


def test_one_long_read_is_not_the_whole_draw():
    assert run(f"{COMMAND} --signal all.pod5 --max-bases 100 calls.sam").has("10 reads")


def test_records_that_cannot_be_drawn_cost_no_decoding_or_signal(simulation, monkeypatch):
    decoded, fetched = set(), set()
    record, fetch = SamReader.record, SignalStore.fetch
    monkeypatch.setattr(SamReader, "record", lambda *x: decoded.add(x[1]) or record(*x))
    monkeypatch.setattr(SignalStore, "fetch", lambda *x: fetched.add(x[1]) or fetch(*x))
    ranked = sorted(simulation.reads, key=rank)
    # The read of the highest hash comes first, so it is drawn and then dropped.
    run(f"{COMMAND} {TWELVE_READS}", stdin=sam(simulation, [ranked[-1], *ranked[:-1]]))
    assert len(decoded) == 13
    assert fetched == {read.name for read in ranked[:12]}


def test_a_region_whose_reads_were_not_decoded_is_not_called_empty(simulation):
    edge = max(simulation.reads[0], simulation.reads[-1], key=rank)
    start = edge.position + (0 if edge is simulation.reads[0] else LENGTH - 10)
    regions = f"--region sim_dna:{start + 1}-{start + 10} --region sim_dna:101-1100"
    reads = [*(read for read in simulation.reads if read is not edge), edge]
    command = f"{COMMAND} --signal all.pod5 --max-bases 100 {regions}"
    assert "no read lies" not in run(command, stdin=sam(simulation, reads)).err


@pytest.mark.parametrize("cut_at", ["\tmv:", ",1,"])
def test_a_cut_last_line_is_noticed_though_it_would_not_be_drawn(cut_at, simulation):
    text = sam(simulation, sorted(simulation.reads, key=rank))
    result = run(f"{COMMAND} {TWELVE_READS}", stdin=text[: text.rindex(cut_at)], status=1)
    assert result.has(codes.TRUNCATED)
