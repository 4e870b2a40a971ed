"""Which reads count at a site, and on which scale."""

import statistics

import pytest

import oracle
import simulate
from experiments import realigned, written
from messages import has
from real_samples import refined_case
from squigpipe.base import codes
from squigpipe.sites import stacks
from support import EXAMPLE, numbers, run

SOURCES = f"--signal {EXAMPLE} --ref {EXAMPLE}/ref.fa"
SAMPLE, CONTROL = EXAMPLE / "sample.bam", EXAMPLE / "control.bam"


def test_a_read_counts_once_at_a_site(file):
    command, paf = f"ss-pileup {SOURCES}", run("ss-realign", SAMPLE).out
    once = run(command, stdin=paf)
    crops = run("ss-realign --region sim_dna:100-160", SAMPLE).out
    for twice in paf + paf, crops + paf:
        result = run(command, stdin=twice)
        assert (result.out, result.has("twice")) == (once.out, True)
    halves = run("ss-realign --region sim_dna:1-150 --region sim_dna:152-400", SAMPLE).out
    assert not has(once.err + run(command, stdin=halves).err, "twice")
    drawn = run(f"ss-plot {SOURCES} --region sim_dna:150-150", stdin=paf + paf)
    assert (drawn.out.count(": 24 reads"), drawn.has(codes.REPEATED_READ)) == (2, True)


@pytest.mark.realdata
def test_dwells_are_compared_at_one_rate(file):
    (sources, slow), (_, fast) = (refined_case("rates", name) for name in ("khz4", "khz5"))
    result = run(f"ss-pileup {sources} --control {file('c.paf', slow)}", stdin=fast)
    assert (numbers(result.table, "dwell_p") < 0.01).sum() <= 5
    medians = [numbers(result.table, x).mean() for x in ("dwell_median", "control_dwell_median")]
    assert medians[0] == pytest.approx(medians[1], rel=0.05)
    assert result.has(4000, "5000 Hz")


def test_reads_refined_with_one_model_compare_whatever_their_scales(tmp_path):
    simulation = simulate.Simulation(noise=0.5)
    for gain in 1, 2:
        name = simulation.add_read([(20, 380)], error_rate=0).name
        simulation.signals[name] = [gain * sample for sample in simulation.signals[name]]
    # Their scales are then 2 and 4: by that alone, one is for pA and one for standard units.
    simulation.model = {kmer: level / 2 for kmer, level in simulation.model.items()}
    sources = written(simulation, tmp_path)
    refined = run(f"ss-refine {sources}", stdin=simulation.sam())
    assert [round(float(oracle.tag(line, "sc"))) for line in refined.lines] == [2, 4]
    table = run(f"ss-pileup {sources} --min-depth 2", stdin=refined.out).table
    assert len(table) == 360
    assert statistics.median(abs(float(row["model_diff"])) for row in table) < 0.2


def test_narrow_windows_lose_no_site_of_a_read_that_fills_them(tmp_path, monkeypatch):
    monkeypatch.setattr(stacks, "_MAX_SITES_TIMES_READS", 300)  # as if the pile were very deep
    simulation, spans = simulate.Simulation(), [(0, 400), (0, 250), (30, 400)]
    for span in spans:
        simulation.add_read([span], error_rate=0)
    table = run(f"ss-pileup {written(simulation, tmp_path)}", stdin=realigned(simulation)).table
    depths = [(site, sum(start <= site < stop for start, stop in spans)) for site in range(400)]
    assert [(int(row["start"]), int(row["depth"])) for row in table] == depths


def test_sites_that_count_kmers_have_their_model_level_on_both_strands(tmp_path):
    simulation = simulate.Simulation()
    # f5c counts a k-mer by its leftmost base, which on the minus strand is its last.
    with pytest.MonkeyPatch.context() as patch:
        for minus in False, True:
            patch.setattr(simulate, "CENTRE", (simulate.KMER - 1) * minus)
            simulation.add_read([(20, 380)], minus=minus, error_rate=0)
    paf = realigned(simulation).replace("ss:Z:", "sc:f:1\tsh:f:0\tss:Z:")
    table = run(f"ss-pileup {written(simulation, tmp_path)}", stdin=paf).table
    assert len(table) == 2 * 360
    for row in table:
        kmer = simulation.contigs["sim_dna"][int(row["start"]) :][: simulate.KMER]
        kmer = simulate.reverse_complement(kmer) if row["strand"] == "-" else kmer
        assert float(row["model_level"]) == simulation.model[kmer]
