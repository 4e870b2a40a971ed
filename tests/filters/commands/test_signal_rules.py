"""Rules on signal that show only at an edge: a second gap, a last base, an exact half."""

import re
import statistics
from itertools import accumulate

import numpy as np
import pytest

import oracle
import simulate
import squigpipe
from squigpipe.plots import static
from squigpipe.sites import level_store
from squigpipe.values.signal import centre_and_spread
from support import EXAMPLE, Result, run

SOURCES = f"--signal {EXAMPLE}/two_samples.blow5 --ref {EXAMPLE}/ref.fa"
MODEL = f"--model {EXAMPLE}/pore.model"
KINDS = pytest.mark.parametrize(
    ("rna", "minus"), [(False, False), (False, True), (True, False), (True, True)]
)


def written(simulation, folder):
    """Write its files, and give the options that name its signal, reference and model."""
    simulation.write(folder)
    return f"--signal {folder}/signal.blow5 --ref {folder}/ref.fa --model {folder}/pore.model"


def realigned(simulation):
    return run("ss-realign", stdin=simulation.sam()).out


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
    assert re.search(r"1 damaged signal file passed over: .*a\.blow5", result.err)


def test_python_keeps_the_crop_of_a_record():
    cropped = squigpipe.read(EXAMPLE / "sample.bam", region="sim_dna:141-160")
    with squigpipe.Signals(EXAMPLE / "two_samples.blow5", reference=EXAMPLE / "ref.fa") as signals:
        assert squigpipe.site_table(cropped, signals)["start"].tolist() == sorted(
            [*range(140, 160)] * 2
        )


@pytest.mark.parametrize("misplaced", [-6, 0, 6])
@pytest.mark.parametrize("minus", [False, True])
def test_a_model_is_learned_from_the_region_to_the_base(minus, misplaced, tmp_path):
    simulation = simulate.Simulation(noise=0.3)
    read = simulation.add_read([(20, 380)], minus=minus, error_rate=0)
    read.position += misplaced
    # Unknown letters close one side of the region, so that a shift changes the count.
    contig = simulation.contigs["sim_dna"]
    simulation.contigs["sim_dna"] = contig[:220] + "N" * 20 + contig[240:]
    command = f"ss-model -k 5 {written(simulation, tmp_path)} --region sim_dna:181-230"
    result = run(command, stdin=run("ss-realign", stdin=simulation.sam()).out)  # which has no SEQ
    assert f"with {len(range(180, 220 - simulate.CENTRE))} positions" in result.out


@pytest.mark.parametrize("scale", ["-1", "0", "nan", "inf"])
def test_a_scale_must_be_positive_and_finite(scale):
    line = run("ss-realign", EXAMPLE / "sample.bam").lines[0] + f"\tsc:f:{scale}\tsh:f:0\n"
    assert "sc above 0" in run(f"ss-signal {SOURCES} --scale model", stdin=line, status=1).err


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


@KINDS
def test_a_plotted_model_spans_several_introns(rna, minus, tmp_path, monkeypatch):
    simulation, scenes = simulate.Simulation(), []
    exons = [(10, 60), (90, 140), (190, 240), (310, 360)]
    read = simulation.add_read(exons, rna=rna, minus=minus, error_rate=0)
    monkeypatch.setattr(static, "draw", lambda canvas, scene: scenes.append(scene) or b"")
    options = f"{written(simulation, tmp_path)} --read {read.name} --max-bases 200"
    run(f"ss-plot {options}", stdin=realigned(simulation))
    (panel,) = scenes[0].panels
    (model,) = (stroke.ends for stroke in panel.strokes if stroke.label == "model")
    truth = read.levels[4:-3] if rna == minus else read.levels[3:-4]
    # The k-mers of the outermost two reach into the clipped bases.
    assert model[2:-2, 1] == pytest.approx(truth[2:-2], abs=1)
    assert len(panel.gaps) == 3


@pytest.mark.parametrize("count", [2, 3, 10, 11])
@pytest.mark.parametrize("kind", [np.int16, np.float64])
def test_the_median_of_an_even_count_lies_between_the_middle_two(kind, count):
    values = [(-2) ** power for power in range(count)]
    centre = statistics.median(values)
    spread = 1.4826 * statistics.median(abs(value - centre) for value in values)
    assert centre_and_spread(np.array(values, kind)) == pytest.approx((centre, spread))


def test_a_given_offset_overrules_the_tag():
    refined = run(f"ss-refine {SOURCES} {MODEL}", EXAMPLE / "control.bam").lines[0] + "\n"
    assert (refined.split()[4], oracle.tag(refined.strip(), "ko")) == ("+", "2")
    command = f"paf2eventalign {SOURCES} {MODEL} --signal-index --kmer-offset 1"
    result = run(command, stdin=refined)
    found = [(int(row["position"]), int(row["start_idx"])) for row in result.table]
    assert found == [(position - 1, start) for position, start, _ in oracle.paf_rows(refined)]
    assert "refined at another k-mer offset" in result.err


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


def test_narrow_windows_lose_no_site_of_a_read_that_fills_them(tmp_path, monkeypatch):
    monkeypatch.setattr(level_store, "_MAX_CELLS", 300)  # as if the pile were very deep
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
