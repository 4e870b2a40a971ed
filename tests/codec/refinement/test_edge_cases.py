"""Refinement at its edges: slow reads, long insertions, an exact half, the end of a region."""

import statistics
from itertools import accumulate

import pytest

import oracle
import simulate
from experiments import written
from support import EXAMPLE, run

MODEL = f"--model {EXAMPLE}/pore.model"


def true_starts(read):
    """The first sample of each base, in signal order."""
    return list(accumulate(read.dwells, initial=read.trim))[:-1]


def test_noise_in_a_slow_read_is_not_taken_for_brief_dwells(tmp_path):
    simulation = simulate.Simulation(noise=6, contig_length=2000)
    simulation.rough = True
    read = simulation.add_read([(10, 1990)], rna=True, error_rate=0)
    (line,) = run(f"ss-refine {written(simulation, tmp_path)}", stdin=simulation.sam()).lines
    dwells = [end - start for _, start, end in oracle.paf_rows(line)]
    assert min(read.dwells[:-1]) > 3
    assert sum(dwell <= 3 for dwell in dwells) < len(dwells) / 200


@pytest.mark.parametrize("minus", [False, True])
def test_boundaries_are_found_beyond_several_long_insertions(minus, tmp_path):
    simulation = simulate.Simulation(contig_length=1000)
    simulation.rough = True
    read = simulation.add_read([(0, 1000)], minus=minus, error_rate=0)
    kept = [*range(200), *range(260, 460), *range(500, 700), *range(750, 1000)]
    simulation.contigs["sim_dna"] = "".join(simulation.contigs["sim_dna"][x] for x in kept)
    read.cigar = "4S200M60I200M40I200M50I250M3S"
    (line,) = run(f"ss-refine {written(simulation, tmp_path)}", stdin=simulation.sam()).lines
    truth = true_starts(read)[:: -1 if minus else 1][4:]
    found = {position: start for position, start, _ in oracle.paf_rows(line)}
    for first in 10, 210, 410, 610:
        misses = [abs(found[x] - truth[kept[x]]) for x in range(first, first + 180)]
        assert statistics.median(misses) == 0


def test_a_run_passes_if_exactly_half_its_reads_fit(tmp_path):
    simulation = simulate.Simulation()
    reads = [simulation.add_read([(start, 380)]) for start in range(20, 24)]
    for read in reads[2:]:
        simulation.signals[read.name].reverse()
    result = run(f"ss-refine {written(simulation, tmp_path)}", stdin=simulation.sam())
    assert [line.split()[0] for line in result.lines] == [read.name for read in reads[:2]]


def test_a_damaged_file_met_while_planning_is_reported(tmp_path, file):
    file("signal/a.blow5", (EXAMPLE / "signal.blow5").read_bytes()[:40])
    file("signal/b.blow5", (EXAMPLE / "two_samples.blow5").read_bytes())
    command = f"ss-refine --signal {tmp_path}/signal --ref {EXAMPLE}/ref.fa {MODEL} --skip-invalid"
    result = run(command, EXAMPLE / "sample.bam")
    assert len(result.lines) == 48
    assert result.has("1 damaged", "a.blow5")


@pytest.mark.parametrize("misplaced", [-6, 0, 6])
@pytest.mark.parametrize("minus", [False, True])
def test_a_model_is_learned_from_the_region_to_the_base(minus, misplaced, tmp_path):
    simulation = simulate.Simulation(noise=0.3)
    read = simulation.add_read([(20, 380)], minus=minus, error_rate=0)
    read.position += misplaced
    # Unknown bases close one side of the region, so that a shift changes the count.
    contig = simulation.contigs["sim_dna"]
    simulation.contigs["sim_dna"] = contig[:220] + "N" * 20 + contig[240:]
    command = f"ss-model -k 5 {written(simulation, tmp_path)} --region sim_dna:181-230"
    result = run(command, stdin=run("ss-realign", stdin=simulation.sam()).out)  # which has no SEQ
    assert f"with {len(range(180, 220 - simulate.CENTRE))} positions" in result.out
