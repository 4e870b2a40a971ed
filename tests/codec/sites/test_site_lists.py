"""The list of ss-sites holds on what whole experiments bring: flow cells, read ends, isoforms."""

import random

import numpy as np
import pytest

import lopsided
import simulate
from support import Result, numbers, run

WHOLE = [(50, 450)]


class Samples(simulate.Simulation):
    """Refined samples of one contig, from an off-centre pore."""

    def __init__(self, folder, rna, minus):
        super().__init__(contig_length=500)
        self.model = lopsided.simulation(500).model
        self.folder = folder
        self.rna = rna
        self.minus = minus
        self.rough = True
        self.write(folder)

    def add(self, name, spans, modified=None, offsets=None, stall=None, inserted=None):
        """Write NAME.paf, with a read for each list of exons. `offsets` are a flow cell's."""
        self._changes = modified, offsets
        self._stall = stall
        self.reads = []
        self.signals = {}
        contig = "sim_rna" if self.rna else "sim_dna"
        sequence = self.contigs[contig]
        for exons in spans:
            self._exons = exons
            if inserted:
                self.contigs[contig] = sequence[:inserted] + "T" + sequence[inserted:]
            read = self.add_read(exons, rna=self.rna, minus=self.minus, error_rate=0)
            self.contigs[contig] = sequence
            if inserted:
                ((start, end),) = exons
                read.cigar = f"4S{inserted - start}M1I{end - inserted - 1}M3S"
        self.write_blow5(self.folder / f"{name}.blow5")
        sources = f"--signal {name}.blow5 --ref ref.fa --model pore.model"
        run(f"ss-refine {sources} -o {name}.paf", stdin=self.sam())

    def index_of(self, site, read):
        """Return the index in the read, from its 5' end, of a site in its first exon."""
        index = 4 + site - self._exons[0][0]
        return len(read.sequence) - 1 - index if read.minus else index

    def modify(self, read):
        modified, offsets = self._changes
        read.levels = [level + self.random.gauss(0, 1) for level in read.levels]
        if offsets:
            for index in range(len(read.levels)):
                read.levels[index] += offsets.get(read.sequence[index - 2 : index + 3], 0)
        if modified:
            read.levels[self.index_of(modified, read)] += 8

    def _roughen(self, read):
        super()._roughen(read)
        if self._stall:
            index = self.index_of(self._stall, read)
            index = -1 - index if read.rna else index
            read.dwells[index] += 20 * simulate.STRIDE
            read.blocks[index] += 20


@pytest.fixture(params=["dna-", "rna+"])
def samples(request, tmp_path, monkeypatch):
    monkeypatch.setattr(simulate, "CENTRE", lopsided.CENTRE)
    monkeypatch.chdir(tmp_path)
    return Samples(tmp_path, rna="rna" in request.param, minus="-" in request.param)


def table_of(inputs="--control control.paf sample.paf"):
    return run(f"ss-pileup --test --signal . --ref ref.fa {inputs}").out


def places():
    return sorted(run("ss-sites", stdin=table_of()).table, key=lambda row: int(row["start"]))


def starts(rows):
    return [int(row["start"]) for row in rows]


def flow_cell(seed):
    rng = random.Random(seed)
    return {kmer: rng.gauss(0, 0.25) for kmer in simulate.all_kmers(5)}


def test_two_flow_cells_give_only_the_true_place(samples):
    samples.add("control", [WHOLE] * 150, offsets=flow_cell(1))
    samples.add("sample", [WHOLE] * 150, offsets=flow_cell(2), modified=250)
    assert starts(places()) == pytest.approx([250], abs=1)


def test_dwell_ratio_is_the_sample_over_the_control(samples):
    samples.add("control", [WHOLE] * 20)
    samples.add("sample", [WHOLE] * 20, stall=250)
    (place,) = places()
    assert int(place["start"]) == pytest.approx(250, abs=1)
    assert float(place["dwell_ratio"]) > 2


def test_the_ends_of_one_sample_are_no_place(samples):
    samples.add("control", [[(150, 350)]] * 30)
    samples.add("sample", [WHOLE] * 30, modified=250)
    assert starts(places()) == pytest.approx([250], abs=1)


def test_ends_a_few_bases_apart_are_no_place(samples):
    samples.add("control", [[(150, 350)]] * 30)
    samples.add("sample", [[(152, 353)]] * 30, modified=250)
    assert starts(places()) == pytest.approx([250], abs=1)


@pytest.mark.parametrize("site", [204, 275])
def test_a_site_near_the_end_of_a_short_molecule_is_found(site, samples):
    spans = [[(200 + number % 3, 280 - number % 3)] for number in range(12)]
    samples.add("control", spans)
    samples.add("sample", spans, modified=site)
    assert starts(places()) == pytest.approx([site], abs=1)
    rows = Result(0, table_of().encode(), "").table
    (row,) = (x for x in rows if int(x["start"]) == site)
    assert float(row["test_variance"]) < 1 / 8 + 1 / 8


def test_other_isoforms_are_no_place(samples):
    skipping = [(50, 200), (350, 480)]
    including = [(50, 200), (300, 480)]
    samples.add("control", [including] * 24 + [skipping] * 6)
    samples.add("sample", [including] * 6 + [skipping] * 24, modified=120)
    assert starts(places()) == pytest.approx([120], abs=1)


def test_a_site_beside_a_shared_junction_is_found(samples):
    spliced = [[(50, 200), (300, 480)]] * 15
    samples.add("control", spliced)
    samples.add("sample", spliced, modified=197)
    assert starts(places()) == pytest.approx([197], abs=1)


def test_an_insertion_is_marked_as_a_variant(samples):
    samples.add("control", [WHOLE] * 30)
    samples.add("sample", [WHOLE] * 30, inserted=300, modified=150)
    found = places()
    assert starts(found) == pytest.approx([150, 300], abs=5)
    assert [row["variant"] for row in found] == ["0.00", "1.00"]


def test_replicates_are_never_more_lenient_than_pooling(samples):
    for number, (name, reads) in enumerate([("c1", 2), ("c2", 5), ("s1", 40), ("s2", 9)]):
        spans = [[(50, 450 - 40 * number - read)] for read in range(reads)]
        modified = 150 if name[0] == "s" else None
        samples.add(name, spans, offsets=flow_cell(number), modified=modified)
    inputs = "--control c1.paf --control c2.paf s1.paf s2.paf"
    pooled, replicated = (
        {row["start"]: row for row in run("ss-sites --all", stdin=table_of(options)).table}
        for options in (inputs, f"--replicates {inputs}")
    )
    assert "150" in replicated
    assert replicated.keys() < pooled.keys()  # some sites have only one of the sample's replicates
    for name in "p_value", "q_value":
        stricter = numbers(replicated.values(), name) - numbers(map(pooled.get, replicated), name)
        assert np.min(stricter) >= 0
        assert np.max(stricter) > 0
