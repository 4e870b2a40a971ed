import re

import numpy as np
import pytest

import lopsided
import simulate
from signal_files import write_pod5
from support import EXAMPLE, run


@pytest.fixture(scope="module")
def reads(tmp_path_factory):
    """A folder of reads, and the levels that they were made from."""
    folder, simulation = tmp_path_factory.mktemp("reads"), simulate.Simulation(contig_length=5000)
    simulation.rough = True
    for number in range(10):
        simulation.add_read([(5, 4990)], minus=number % 2 == 1, error_rate=0)
    simulation.write(folder)
    write_pod5(folder / "signal.pod5", simulation.signals)
    return (
        f"--signal {folder}/signal.pod5 --ref {folder}/ref.fa {folder}/calls.sam",
        simulation.model,
    )


def levels(result):
    rows = [line.split("\t") for line in result.lines if line[0] != "#"]
    return {kmer: float(level) for kmer, level, *_ in rows}


def error(found, truth):
    assert list(found) == list(truth)
    return np.sqrt(np.mean(np.square([found[kmer] - truth[kmer] for kmer in truth])))


@pytest.mark.slow
def test_detail_grows_with_the_data(reads):
    inputs, truth = reads
    few, many = (run(f"ss-model -k 5 {inputs} {x}") for x in ("--region sim_dna:1-300", ""))
    # A sum over single bases would be 1.7 pA off.
    assert error(levels(many), truth) < 0.7 < error(levels(few), truth) < 2.5
    assert ("distinct k-mers" in few.err, many.err) == (True, "")


def test_a_start_units_and_formats(reads, file):
    inputs, truth = reads
    command = f"ss-model -k 5 --model {EXAMPLE}/pore.model {inputs}"
    table = run(command)
    assert error(levels(table), truth) < 0.7
    assert "#k\t5" in table.lines
    assert all(re.fullmatch(r"#.*|[ACGT]{5}\t\d+\.\d+\t\d\.\d+", line) for line in table.lines)
    standard = run(f"{command} --units standard --two-columns")
    assert {len(line.split("\t")) for line in standard.lines} == {2}
    values = np.array(list(levels(standard).values()))
    assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.001)
    refined = run(f"ss-refine {inputs} --model", file("m.txt", table.out))
    assert f"km:Z:{table.lines[0].split()[1]}\tko:i:2" in refined.out


@pytest.mark.slow
def test_every_kmer_gets_a_level(reads):
    found = levels(run(f"ss-model -k 8 {reads[0]}"))
    assert list(found) == simulate.all_kmers(8)
    fits = [
        np.corrcoef(list(found.values()), [reads[1][x[at : at + 5]] for x in found])[0, 1]
        for at in range(4)
    ]
    assert max(fits) > 0.995


def test_no_reads_leave_an_older_model_alone(file):
    older = file("m.txt", "AAA\t1\n")
    assert "no read" in run(f"ss-model --signal {EXAMPLE} -o {older}", status=1).err
    assert older.read_text() == "AAA\t1\n"


@pytest.mark.parametrize("rna", [False, True])
def test_the_kmer_covers_the_bases_that_sway_the_level(rna, monkeypatch, tmp_path):
    monkeypatch.setattr(simulate, "CENTRE", lopsided.CENTRE)
    simulation = lopsided.simulation(contig_length=2000)
    for minus in False, True:
        simulation.add_read([(5, 1990)], rna=rna, minus=minus, error_rate=0)
    simulation.write(tmp_path)
    result = run(f"ss-model -k 5 --signal {tmp_path} --ref {tmp_path}/ref.fa {tmp_path}/calls.sam")
    assert error(levels(result), simulation.model) < 2


def test_deviations_are_those_between_reads(tmp_path):
    spread, simulation = 2, simulate.Simulation(noise=0.3, contig_length=1500)
    true_levels = dict(simulation.model)
    for number in range(8):
        simulation.model = {x: simulation.random.gauss(y, spread) for x, y in true_levels.items()}
        simulation.add_read([(5, 1490)], minus=number % 2 == 1, error_rate=0)
    simulation.write(tmp_path)
    sources = f"--signal {tmp_path} --ref {tmp_path}/ref.fa --model {EXAMPLE}/pore.model"
    lines = run(f"ss-model -k 5 {sources} {tmp_path}/calls.sam").lines
    deviations = [float(line.split("\t")[2]) for line in lines if line[0] != "#"]
    assert np.median(deviations) == pytest.approx(spread, rel=0.15)
