"""Near a splice junction, each position has the k-mer that it was fitted to."""

import numpy as np
import pytest

import lopsided
import simulate
from real_samples import refined_case
from squigpipe.sites import stacks
from support import numbers, run


@pytest.fixture
def spliced(tmp_path, monkeypatch):
    """Reads that leave the first exon at a tile's edge, for the second exon or for the third."""
    monkeypatch.setattr(simulate, "CENTRE", lopsided.CENTRE)
    monkeypatch.setattr(stacks, "_MAX_WINDOW_LENGTH", 128)
    simulation = lopsided.simulation(600)
    for minus in False, True:
        for exon in (200, 300), (400, 500):
            simulation.add_read([(20, 129), exon], rna=True, minus=minus, error_rate=0)
    simulation.write(tmp_path)
    sources = f"--signal {tmp_path} --ref {tmp_path}/ref.fa --model {tmp_path}/pore.model"
    return simulation, sources, tmp_path / "calls.sam"


def spliced_kmer(contig, site, exon, minus, offset):
    positions = [*range(129), *range(*exon), *range(exon[1], 600)]
    first = positions.index(site) - (4 - offset if minus else offset)
    kmer = "".join(contig[x] for x in positions[first : first + 5])
    return simulate.reverse_complement(kmer) if minus else kmer


@pytest.mark.realdata
def test_a_junction_does_not_look_modified():
    sources, paf = refined_case("junction", "reads", "rna004")
    sites = run(f"ss-pileup {sources}", stdin=paf).table[8:-8]  # at the ends there is no k-mer
    assert np.abs(numbers(sites, "model_diff")).max() < 0.15
    rows = run(f"paf2eventalign {sources} --scale-events", stdin=paf).table
    errors = numbers(rows, "event_level_mean") - numbers(rows, "model_mean")
    positions = numbers(rows, "position")
    assert max(abs(np.median(errors[positions == x])) for x in set(positions)) < 0.15


@pytest.mark.parametrize("kind", ["paf", "bam"])
@pytest.mark.parametrize("region", ["", "--region sim_rna:126-129 --region sim_rna:201-202"])
def test_sites_have_the_fitted_kmers_or_none(kind, region, spliced):
    simulation, sources, sam = spliced
    refined = run(f"ss-refine {sources} -O {kind} {region if kind == 'bam' else ''} {sam}").data
    rows = run(f"ss-pileup {sources} {region}", stdin=refined).table
    contig, disputed = simulation.contigs["sim_rna"], 0
    for row in rows:
        site, minus = int(row["start"]), row["strand"] == "-"
        exons = [x for x in ((200, 300), (400, 500)) if site < 129 or x[0] <= site < x[1]]
        shown = {spliced_kmer(contig, site, x, minus, 2) for x in exons}
        fitted = {spliced_kmer(contig, site, x, minus, lopsided.CENTRE) for x in exons}
        assert row["kmer"] == (shown.pop() if len(shown) == 1 else ".")
        level = f"{simulation.model[min(fitted)]:.3f}" if len(fitted) == 1 else "."
        assert row["model_level"] == level
        disputed += level == "."
    assert disputed >= 2


def test_events_have_the_fitted_kmers(spliced):
    simulation, sources, sam = spliced
    lines = run(f"ss-refine {sources} {sam}").out
    rows = run(f"paf2eventalign {sources} --print-read-names", stdin=lines).table
    reads, contig = {read.name: read for read in simulation.reads}, simulation.contigs["sim_rna"]
    for row in rows:
        read = reads[row["read_name"]]
        site = int(row["position"]) + (4 - lopsided.CENTRE if read.minus else lopsided.CENTRE)
        exon = (200, 300) if "M71N" in read.cigar else (400, 500)
        assert row["model_kmer"] == spliced_kmer(contig, site, exon, read.minus, lopsided.CENTRE)
        on_plus = (
            simulate.reverse_complement(row["model_kmer"]) if read.minus else row["model_kmer"]
        )
        assert row["reference_kmer"] == on_plus
    assert len(rows) == 4 * 209
