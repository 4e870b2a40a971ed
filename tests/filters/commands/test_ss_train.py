import json
import random

import numpy as np
import pytest

import squigpipe
from experiments import (
    FLOW_CELLS_DIFFER,
    MODEL,
    NO_BETTER_THAN_GUESSING,
    Experiment,
    accuracy,
    auc,
    saved,
)
from squigpipe.base import codes
from squigpipe.calls import examples
from support import EXAMPLE, run, sh

FIRST_HALF, SECOND_HALF = "--region sim_dna:1-1000", "--region sim_dna:1001"


@pytest.fixture(scope="module")
def cpg(tmp_path_factory):
    experiment = Experiment(tmp_path_factory.mktemp("cpg"), "CG", length=2000)
    experiment.sample("control", 0)
    experiment.sample("treated", 1)
    return experiment


def bed_of(experiment, file, strands="+-"):
    """The C of each strand, at the first eight CpGs from base 100 on."""
    sequence = experiment.contigs["sim_dna"]
    starts = [x for x in range(100, len(sequence)) if sequence[x : x + 2] == "CG"][:8]
    sites = [(x + (strand == "-"), strand) for x in starts for strand in strands]
    return sites, file("s.bed", "".join(f"sim_dna\t{x}\t{x + 1}\t.\t0\t{y}\n" for x, y in sites))


def test_the_report_tells_how_other_sites_are_called(cpg):
    result = cpg.train(f"--motif CG:0 --code m {FIRST_HALF}")
    unmodified, modified = (cpg.ratios(name, SECOND_HALF) for name in ("control", "treated"))
    scores = saved(cpg)["scores"]
    assert auc(unmodified, modified) > 0.96
    assert scores["auc"] == pytest.approx(auc(unmodified, modified), abs=0.02)
    assert scores["accuracy"] == pytest.approx(accuracy(unmodified, modified), abs=0.04)
    assert result.has("held-out sites", f"{scores['auc']:.3f}")
    assert result.has("away", f"{scores['decoy_auc']:.3f}")
    assert "warning" not in result.err
    assert scores["control_examples"] == len(cpg.ratios("control", FIRST_HALF))


def test_the_file_is_small_text_that_names_the_pore_model(cpg):
    cpg.train("--motif cg:0 --code CHEBI:27551")
    (tag,) = {x for x in run("sam2paf", cpg.folder / "control.bam").out.split() if x[:3] == "km:"}
    fields = saved(cpg)
    assert (fields["version"], fields["motif"], fields["code"]) == (2, "CG:0", "27551")
    assert fields["pore_model"] == tag[5:]
    without_network = {x: y for x, y in fields.items() if not x.startswith("network_")}
    assert len(json.dumps(without_network)) < 50_000
    assert (cpg.folder / "mod.json").stat().st_size < 200_000


def test_neither_order_nor_cores_change_a_bounded_draw(cpg, file, started, monkeypatch):
    monkeypatch.setattr(examples, "MAX_TARGET_EXAMPLES", 300)
    monkeypatch.setattr(examples, "MAX_DECOY_EXAMPLES", 100)
    lines = run("sam2paf", cpg.folder / "treated.bam").out.splitlines(True)
    command = f"ss-train {cpg.options} --motif CG:0 --control {cpg.folder}/control.bam"
    first = run(command, stdin="".join(lines)).out
    random.Random(1).shuffle(lines)
    assert run(command, "-@", 1, file("in.paf", "".join(lines))).out == first
    assert started
    scores = json.loads(first)["scores"]
    assert (scores["treated_examples"], scores["decoys"]) == (300, 100)
    # One read of every site comes before a second of any.
    assert scores["contexts"] >= 2 * cpg.contigs["sim_dna"][20:-20].count("CG")


def test_python_writes_the_file_that_a_pipe_does(cpg, tmp_path):
    control, treated = cpg.folder / "control.bam", cpg.folder / "treated.bam"
    script = (
        f"sam2paf {treated} | ss-train {cpg.options} --motif CG:0 --code 27551 --control {control}"
    )
    with squigpipe.Signals(cpg.folder, reference=cpg.folder / "ref.fa") as signals:
        trained = squigpipe.train_modification(
            squigpipe.read(treated), signals, MODEL, control=squigpipe.read(control), motif="CG:0",
            code=27551,
        )  # fmt: skip
        with pytest.raises(squigpipe.SquigpipeError, match="no read"):
            squigpipe.train_modification([], signals, MODEL, control=[], motif="CG:0")
    squigpipe.save_modification(trained, tmp_path / "m.json")
    assert (tmp_path / "m.json").read_text() == sh(script).out
    assert trained.scores["auc"] > 0.96


@pytest.mark.parametrize("wobble", [0.8, 2.5])
def test_an_unmodified_sample_is_near_chance_even_from_a_noisier_flow_cell(wobble, tmp_path):
    experiment = Experiment(tmp_path, "CG", length=2000)
    experiment.sample("control", 0)
    experiment.noise *= wobble / 0.8
    experiment.sample("treated", 0, wobble=wobble)
    assert experiment.train(f"--motif CG:0 {FIRST_HALF}").has(NO_BETTER_THAN_GUESSING)
    unmodified, modified = (experiment.ratios(name, SECOND_HALF) for name in ("control", "treated"))
    assert auc(unmodified, modified) < 0.62
    assert np.mean(abs(np.append(unmodified, modified)) >= 2) < 0.02


def test_flow_cells_that_differ_at_every_kmer_are_a_warning(tmp_path, file):
    experiment = Experiment(tmp_path, "CG", length=400)
    experiment.sample("control", 0, reads=24)
    experiment.sample("treated", 0, reads=24, flow_cell=lambda x: x + random.Random(x).gauss(0, 2))
    result = experiment.train(f"--bed {bed_of(experiment, file)[1]}")
    assert result.has(FLOW_CELLS_DIFFER)
    assert saved(experiment)["scores"]["decoy_auc"] > 0.8


def test_few_contexts_are_a_warning(cpg):
    assert cpg.train("--motif CG:0 --region sim_dna:1-200").has("contexts", "too few")
    assert "held-out reads" in cpg.train("--motif C:0 --region sim_dna:101-130").err


def test_known_sites_are_served_on_their_strand_alone(tmp_path, file):
    experiment = Experiment(tmp_path, "CG", length=400, shifts=(-4, 6, -3))
    for name, share in ("control", 0), ("treated", 1), ("unmodified", 0), ("modified", 1):
        experiment.sample(name, share, reads=24)
    sites, bed = bed_of(experiment, file, "-")
    far = file("far.bed", "other\t5\t6\t.\t0\t+\n")
    result = experiment.train(f"--bed {bed} --bed {far}")
    assert "held-out reads" in result.err
    assert result.has("1 site of 9", "other:6 (+)", "3 reads")
    assert result.has("reference", "contigs", "other")
    assert not result.has(NO_BETTER_THAN_GUESSING)
    assert result.err.count(" of 9") == 1  # no other site is named
    assert experiment.call("modified", "--region sim_dna:1-60").has("no call")
    assert saved(experiment)["sites"] == [["sim_dna", "-", x, "C"] for x, _ in sites]
    table = experiment.call("modified").table
    assert {(int(row["start"]), row["strand"]) for row in table} == set(sites)
    assert auc(experiment.ratios("unmodified"), experiment.ratios("modified")) > 0.97

    sequence, at = experiment.contigs["sim_dna"], sites[0][0]
    experiment.contigs["sim_dna"] = sequence[:at] + "T" + sequence[at + 1 :]
    experiment.write_fasta(tmp_path / "ref.fa")
    facts = f"sim_dna:{at + 1} (-)", "A", "C", "--ref"
    assert experiment.call("modified", status=1).has(codes.REFERENCE_MISMATCH, *facts)
    (tmp_path / "ref.fa").write_text(">chr1\nACGT\n")
    assert experiment.call("modified", status=1).has(codes.UNKNOWN_CONTIG, "sim_dna", "--ref")


def test_many_known_sites_with_few_reads_each_are_a_warning(cpg, file, monkeypatch):
    monkeypatch.setattr(examples, "MAX_TARGET_EXAMPLES", 20)
    bed, treated = bed_of(cpg, file)[1], cpg.folder / "treated.bam"
    # The 16 sites have 3 reads each, which is more than a motif would keep.
    assert not cpg.train(f"--bed {bed}").has("many sites")
    assert len(saved(cpg)["sites"]) == 16
    assert cpg.train(f"--bed {bed} --control {treated}").has("many sites", "few reads", 80)
    monkeypatch.setattr(examples, "MAX_KNOWN_SITE_EXAMPLES", 40)
    refused = cpg.train(f"--bed {bed}", status=1)
    assert refused.has("too many sites", 40, "a part of them")
    assert "add reads" not in refused.err


def test_why_nothing_was_learned(cpg, file):
    sites, bed = bed_of(cpg, file, "+")
    sequence = cpg.contigs["sim_dna"]
    samples = f"--control {cpg.folder}/control.bam {cpg.folder}/treated.bam"

    def train_with_n(*positions, status):
        bases = "".join("N" if x - 2 in positions else y for x, y in enumerate(sequence))
        options = f"--signal {cpg.folder} --model {MODEL} --bed {bed} {samples}"
        return run(
            f"ss-train {options} --ref",
            file(f"n{status}.fa", f">sim_dna\n{bases}\n"),
            status=status,
        )

    last = sites[-1][0]
    one = train_with_n(last, status=0)
    assert one.has("of 8", "not A, C, G or T", "will not be called")
    assert not one.has("3 reads")
    assert train_with_n(*dict(sites), status=1).has("0 examples", "24 were", "not A, C, G or T")

    first = file("first.bed", "sim_dna\t4\t5\t.\t0\t+\n")
    assert cpg.train(f"--bed {bed} --bed {first}").has("1 site of 9", "end of the contig")

    crop = f"ss-refine {cpg.options} --bed {bed}"
    control, treated = (run(crop, cpg.folder / f"{x}.bam").out for x in ("control", "treated"))
    command = f"ss-train {cpg.options} --motif CG:0 --control {file('c.paf', control)}"
    cropped = run(command, stdin=treated, status=1)
    assert cropped.has("0 examples", "end", "cropped")
    assert "add reads" not in cropped.err


def test_dwells_far_from_the_base_are_evidence(tmp_path):
    class Motor(Experiment):
        def _roughen(self, read):
            super()._roughen(read)
            for index in self.truth[read.name]:
                if index >= 10:
                    read.blocks[index - 10] += 8
                    read.dwells[index - 10] += 48

    experiment = Motor(tmp_path, "(?<=G)AT", length=3000, shifts=(0, 0, 0))
    experiment.sample("control", 0)
    experiment.sample("treated", 1)
    experiment.train("--motif GAT:1")
    assert saved(experiment)["scores"]["auc"] > 0.95


def test_every_u_of_rna(tmp_path):
    experiment = Experiment(tmp_path, "T", rna=True, length=1000)
    experiment.sample("control", 0)
    experiment.sample("treated", 1)
    result = experiment.train("--motif U:0 --code 17802 --region sim_rna:1-500")
    assert result.has("too", "away from the motif", "flow cells")
    assert result.has("warning", "lone", "missed")
    unmodified, modified = (
        experiment.ratios(x, "--region sim_rna:501") for x in ("control", "treated")
    )
    assert accuracy(unmodified, modified) > 0.92


@pytest.mark.parametrize(
    ("options", "status", "expected"),
    [
        ("", 2, ("--motif", "--bed")),
        ("--motif CG:0 --bed /dev/null", 2, ("--motif", "--bed")),
        *(
            (f"--motif {x}", 2, ("motif", "CG:0", "IUPAC"))
            for x in ("CG", "CG:2", "CX:0", ":0", "CG:-1")
        ),
        *((f"--motif CG:0 --code '{x}'", 2, "ChEBI") for x in ("5mC", "", "m;", "0", "mh")),
        ("--motif CG:0 --code a", 0, ("warning", "code a", "A", "C")),
        ("--motif CG:0 --code 28871", 0, ("warning", "code 28871", "A", "C")),
        ("--motif GGGGGGGGGGGG:0", 1, ("control", "0 examples", "GGGGGGGGGGGG:0")),
        ("--bed /dev/null", 1, (codes.BAD_SIDE_FILE, "/dev/null", "no site")),
        ("--motif CG:0 --region chr1", 1, (codes.UNKNOWN_CONTIG, "chr1")),
    ],
)
def test_options(cpg, options, status, expected):
    assert cpg.train(options, status=status).has(expected)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("sim_dna 5 7 . 0 +", (codes.BAD_SIDE_FILE, "sim_dna 5 7", "one base")),
        ("sim_dna 5 6", (codes.BAD_SIDE_FILE, "sim_dna 5 6", "strand")),
    ],
)
def test_a_site_is_one_base_with_a_strand(cpg, file, line, expected):
    assert cpg.train(f"--bed {file('s.bed', line + chr(10))}", status=1).has(expected)


def test_the_samples_must_be_refined_alike_and_apart(cpg, file):
    command = f"ss-train {cpg.options} --motif CG:0 {cpg.folder}/treated.bam --control"
    moved = run(f"ss-refine {cpg.options} --kmer-offset 1", cpg.folder / "control.bam").out
    assert run(command, file("c.paf", moved), status=1).has(codes.TREATED_DIFFERENTLY, "offset 1")
    moves = run("ss-realign", cpg.folder / "control.bam").out
    assert run(command, file("c.paf", moves), status=1).has(codes.NOT_REFINED, "ss-refine")
    assert run(command, EXAMPLE / "control.bam", status=1).has(codes.NO_REFINED_TAGS)
    assert cpg.train("--motif CG:0", control="treated").has("both", "treated", "control")


def test_slips_that_would_invert_or_dilute_the_caller(cpg):
    assert cpg.train("--motif CG:0", "treated", "control").has("swapped")
    glob = f"--control {cpg.folder}/control.bam {cpg.folder}/control.bam {cpg.folder}/treated.bam"
    result = run(f"ss-train {cpg.options} --motif CG:0 {glob}")
    assert result.has("sample", "12 reads")
    assert result.has("each file", "--control")


def test_a_known_site_that_is_not_modified_is_named(tmp_path, file):
    # With more noise between reads, a modified site lies at the limit, and may be named too.
    experiment = Experiment(tmp_path, "CG", length=400, shifts=(-4, 6, -3))
    experiment.sample("control", 0, reads=80, wobble=0.2)
    experiment.sample("treated", 1, reads=80, wobble=0.2)
    sequence = experiment.contigs["sim_dna"]
    unmodified = next(x for x in range(50, 350) if "CG" not in sequence[x - 8 : x + 9])
    extra = file("more.bed", f"sim_dna\t{unmodified}\t{unmodified + 1}\t.\t0\t+\n")
    result = experiment.train(f"--bed {bed_of(experiment, file, '+')[1]} --bed {extra}")
    assert result.has("1 site of 9", f"sim_dna:{unmodified + 1} (+)")
    assert not result.has("3 reads")  # it has enough of them
