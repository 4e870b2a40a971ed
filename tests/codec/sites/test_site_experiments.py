"""What ss-pileup --test | ss-sites finds in simulated experiments whose truth is known."""

import numpy as np
import pytest

import lopsided
import simulate
import squigpipe
from support import numbers, run

SITE = 250


class Experiment:
    """Simulated reads of one stretch, each sample in a file of its own."""

    def __init__(self, folder, rna=False, minus=False):
        self.simulation, self.folder = lopsided.simulation(500), folder
        self.simulation.rough, self.rna, self.minus = True, rna, minus
        self.contig, self.names = "sim_rna" if rna else "sim_dna", []

    def add(self, name, reads, modified=0, site=SITE, shift=8, slowness=1, variant_base=None):
        """The first `modified` have their current raised at the site, or another base there."""
        simulation, contig = self.simulation, self.simulation.contigs[self.contig]
        simulation.reads = []
        for number in range(reads):
            if variant_base and number < modified:
                simulation.contigs[self.contig] = contig[:site] + variant_base + contig[site + 1 :]
            read = simulation.add_read([(50, 450)], rna=self.rna, minus=self.minus, error_rate=0)
            simulation.contigs[self.contig] = contig
            base = (site - 46) if not self.minus else len(read.sequence) - 1 - (site - 46)
            base = len(read.sequence) - 1 - base if self.rna else base
            start, samples = read.trim + sum(read.dwells[:base]), simulation.signals[read.name]
            if number < modified and not variant_base:
                for at in range(start, start + read.dwells[base]):
                    samples[at] += round(shift * simulate.DIGITISATION / simulate.RANGE)
            if slowness > 1:
                body = np.repeat(samples[read.trim :], slowness).tolist()
                simulation.signals[read.name] = samples[: read.trim] + body
                read.blocks = [slowness * blocks for blocks in read.blocks]
        (self.folder / f"{name}.sam").write_text(simulation.sam())
        self.names.append(name)

    def test(self, options):
        """Refine every sample, and give the rows of ss-pileup --test."""
        self.simulation.write(self.folder)
        sources = "--signal signal.blow5 --ref ref.fa"
        for name in self.names:
            run(f"ss-refine {sources} --model pore.model {name}.sam -o {name}.paf")
        return run(f"ss-pileup --test {sources} {options}")


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    monkeypatch.setattr(simulate, "CENTRE", lopsided.CENTRE)
    monkeypatch.chdir(tmp_path)
    return lambda **options: Experiment(tmp_path, **options)


@pytest.mark.parametrize(("rna", "minus"), [(False, True), (True, False), (True, True)])
def test_the_place_and_its_fraction(rna, minus, experiment):
    made = experiment(rna=rna, minus=minus)
    made.add("control", 40)
    made.add("sample", 40, modified=20)
    (place,) = run("ss-sites", stdin=made.test("--control control.paf sample.paf").out).table
    assert (abs(int(place["start"]) - SITE) <= 1, place["strand"]) == (True, "+-"[minus])
    assert (float(place["fraction"]), float(place["variant"])) == pytest.approx((0.5, 0), abs=0.2)


def test_a_slower_run_does_not_differ(experiment):
    made = experiment()
    made.add("control", 20)
    made.add("sample", 20, slowness=2)
    rows = made.test("--control control.paf sample.paf")
    assert np.median(numbers(rows.table, "dwell_p")) < 0.05
    assert np.median(numbers(rows.table, "dwell_ratio")) == pytest.approx(1, abs=0.05)
    assert run("ss-sites", stdin=rows.out).table == []


def test_three_reads_a_side_are_tested_and_two_are_not(experiment):
    made = experiment()
    made.add("control", 3)
    made.add("few", 2)
    made.add("sample", 3, modified=3, shift=25)
    rows = run("ss-sites --all", stdin=made.test("--control control.paf sample.paf").out).table
    assert abs(int(rows[numbers(rows, "p_value").argmin()]["start"]) - SITE) <= 1
    result = run("ss-sites", stdin=made.test("--control control.paf few.paf").out, status=1)
    assert (result.out, result.has("0 sites tested", "3 reads")) == ("", True)


def test_a_variant_shows_through_paf_and_bam(experiment):
    made = experiment(minus=True)
    other = "T" if made.simulation.contigs["sim_dna"][SITE] in "CG" else "G"
    made.add("control", 20)
    made.add("sample", 20, modified=15, variant_base=other)
    rows = made.test("--control control.paf sample.paf").table
    near = [int(row["start"]) for row in rows if row["variant"] != "0.00"]
    assert near == list(range(SITE - 6, SITE + 7))
    assert {row["variant"] for row in rows} == {"0.00", "0.75"}
    unrefined = made.test("--control control.sam sample.sam").table
    assert [row["variant"] for row in unrefined] == [row["variant"] for row in rows]
    for name in "sample", "control":
        run(f"ss-realign {name}.sam -o bare_{name}.paf")
    assert {
        x["variant"] for x in made.test("--control bare_control.paf bare_sample.paf").table
    } == {"."}


def test_a_site_must_differ_by_more_than_replicates_do(experiment):
    made = experiment()
    for number in range(3):
        made.add(f"c{number}", 15)
        made.add(f"all{number}", 15, modified=15)
    made.add("deep", 60, modified=60)
    made.add("unmodified1", 10)
    made.add("unmodified2", 10)
    controls = "--control c0.paf --control c1.paf --control c2.paf"
    pooled = made.test(f"{controls} deep.paf unmodified1.paf unmodified2.paf").out
    made.names.clear()
    alone = made.test(f"--replicates {controls} deep.paf unmodified1.paf unmodified2.paf").out
    every = made.test(f"--replicates {controls} all0.paf all1.paf all2.paf").out
    found = [run("ss-sites", stdin=x).table for x in (pooled, alone, every)]
    assert [[abs(int(x["start"]) - SITE) <= 1 for x in rows] for rows in found] == [[1], [], [1]]
    with squigpipe.Signals("signal.blow5", reference="ref.fa") as signals:
        sample, control = ([squigpipe.read(f"{x}{n}.paf") for n in range(3)] for x in ("all", "c"))
        twin = squigpipe.site_table(sample, signals, control=control, test=True, replicates=True)
    p_values = squigpipe.differing_sites(twin)["p_value"]
    assert p_values == pytest.approx(numbers(found[2], "p_value"), rel=1e-9)
