"""The rows and the summary of an eventalign table."""

import pytest

import oracle
import simulate
import squigpipe
from experiments import realigned, written
from messages import has
from squigpipe.base import codes
from support import EXAMPLE, Result, run

SOURCES = f"--signal {EXAMPLE} --ref {EXAMPLE}/ref.fa"
MODEL = f"--model {EXAMPLE}/pore.model"
SAMPLE, CONTROL = EXAMPLE / "sample.bam", EXAMPLE / "control.bam"
TWO_SAMPLES = f"--signal {EXAMPLE}/two_samples.blow5 --ref {EXAMPLE}/ref.fa"
KINDS = pytest.mark.parametrize(
    ("rna", "minus"), [(False, False), (False, True), (True, False), (True, True)]
)


def test_a_given_offset_overrules_the_tag():
    refined = run(f"ss-refine {TWO_SAMPLES} {MODEL}", EXAMPLE / "control.bam").lines[0] + "\n"
    assert (refined.split()[4], oracle.tag(refined.strip(), "ko")) == ("+", "2")
    command = f"paf2eventalign {TWO_SAMPLES} {MODEL} --signal-index --kmer-offset 1"
    result = run(command, stdin=refined)
    found = [(int(row["position"]), int(row["start_idx"])) for row in result.table]
    assert found == [(position - 1, start) for position, start, _ in oracle.paf_rows(refined)]
    assert result.has(codes.OFFSET_OVERRULED)


@KINDS
def test_a_contig_has_rows_from_its_first_kmer_to_its_last(rna, minus, tmp_path):
    simulation = simulate.Simulation(contig_length=200)
    simulation.add_read([(0, 200)], rna=rna, minus=minus, error_rate=0)
    table = run(
        f"paf2eventalign {written(simulation, tmp_path)}", stdin=realigned(simulation)
    ).table
    assert [int(row["position"]) for row in table] == list(range(200 - simulate.KMER + 1))


def test_the_summary_counts_a_skip_of_any_length(tmp_path):
    simulation = simulate.Simulation()
    exons = [(20, 100), (101, 180), (182, 260), (300, 380)]
    simulation.add_read(exons, error_rate=0)
    command = f"paf2eventalign {written(simulation, tmp_path)} --summary {tmp_path}/summary"
    run(command, stdin=realigned(simulation))
    (row,) = Result(0, (tmp_path / "summary").read_bytes(), "").table
    events = sum(stop - start for start, stop in exons)
    found = [int(row[name]) for name in ("num_events", "num_steps", "num_skips")]
    assert found == [events, events - len(exons), len(exons) - 1]


def test_a_learned_model_is_not_for_xpore(file):
    rna = run("ss-realign --region sim_rna", EXAMPLE / "calls.bam").out
    learned = file("m", run(f"ss-model -k 5 {SOURCES} {MODEL} {CONTROL}").out)
    squigpipe.save_model(squigpipe.load_model(learned), copy := learned.with_name("copy"))
    for model, is_noted in (learned, True), (copy, True), (EXAMPLE / "pore.model", False):
        err = run(f"paf2eventalign {SOURCES} --model {model}", stdin=rna).err
        assert has(err, codes.NOT_FOR_M6ANET, "--model") == is_noted
