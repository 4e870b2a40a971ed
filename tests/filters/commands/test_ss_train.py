import json
import random

import numpy as np
import pytest

import squigpipe
from experiments import MODEL, Experiment, accuracy, auc
from squigpipe.calls import examples
from support import EXAMPLE, run, sh

FIRST_HALF, SECOND_HALF = "--region sim_dna:1-1000", "--region sim_dna:1001"


@pytest.fixture(scope="module")
def cpg(tmp_path_factory):
    experiment = Experiment(tmp_path_factory.mktemp("cpg"), "CG", length=2000)
    experiment.sample("control", 0)
    experiment.sample("treated", 1)
    return experiment


def saved(experiment):
    return json.loads((experiment.folder / "mod.json").read_text())


def bed_of(experiment, file, strands="+-"):
    """The C of each strand, at the first eight CpGs from base 100 on."""
    letters = experiment.contigs["sim_dna"]
    starts = [x for x in range(100, len(letters)) if letters[x : x + 2] == "CG"][:8]
    sites = [(x + (strand == "-"), strand) for x in starts for strand in strands]
    return sites, file("s.bed", "".join(f"sim_dna\t{x}\t{x + 1}\t.\t0\t{y}\n" for x, y in sites))


def test_the_report_tells_how_other_sites_are_called(cpg):
    result = cpg.train(f"--motif CG:0 --code m {FIRST_HALF}")
    plain, modified = (cpg.ratios(name, SECOND_HALF) for name in ("control", "treated"))
    scores = saved(cpg)["scores"]
    assert auc(plain, modified) > 0.96
    assert scores["auc"] == pytest.approx(auc(plain, modified), abs=0.02)
    assert scores["accuracy"] == pytest.approx(accuracy(plain, modified), abs=0.04)
    assert f"on held-out sites the AUC is {scores['auc']:.3f}" in result.err
    assert f"away from the motif the AUC is {scores['decoy_auc']:.3f}" in result.err
    assert "warning" not in result.err
    assert scores["control_examples"] == len(cpg.ratios("control", FIRST_HALF))


def test_the_file_is_small_text_that_names_the_pore_model(cpg):
    cpg.train("--motif cg:0 --code CHEBI:27551")
    (tag,) = {x for x in run("sam2paf", cpg.folder / "control.bam").out.split() if x[:3] == "km:"}
    fields = saved(cpg)
    assert (fields["version"], fields["motif"], fields["code"]) == (1, "CG:0", "27551")
    assert fields["pore_model"] == tag[5:]
    assert (cpg.folder / "mod.json").stat().st_size < 50_000


def test_neither_order_nor_cores_change_a_bounded_draw(cpg, file, started, monkeypatch):
    monkeypatch.setattr(examples, "MAX_EXAMPLES", 300)
    monkeypatch.setattr(examples, "MAX_DECOYS", 100)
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
    assert (
        "warning: the caller is near chance" in experiment.train(f"--motif CG:0 {FIRST_HALF}").err
    )
    plain, modified = (experiment.ratios(name, SECOND_HALF) for name in ("control", "treated"))
    assert auc(plain, modified) < 0.62
    assert np.mean(abs(np.append(plain, modified)) >= 2) < 0.02


def test_flow_cells_that_differ_at_every_kmer_are_a_warning(tmp_path, file):
    experiment = Experiment(tmp_path, "CG", length=400)
    experiment.sample("control", 0, reads=24)
    experiment.sample("treated", 0, reads=24, flow_cell=lambda x: x + random.Random(x).gauss(0, 2))
    result = experiment.train(f"--bed {bed_of(experiment, file)[1]}")
    assert "warning: the samples differ there too" in result.err
    assert saved(experiment)["scores"]["decoy_auc"] > 0.8


def test_few_contexts_are_a_warning(cpg):
    assert "too few to generalise" in cpg.train("--motif CG:0 --region sim_dna:1-200").err
    assert "held-out reads" in cpg.train("--motif C:0 --region sim_dna:101-130").err


def test_known_sites_are_served_on_their_strand_alone(tmp_path, file):
    experiment = Experiment(tmp_path, "CG", length=400, shifts=(-4, 6, -3))
    for name, share in ("control", 0), ("treated", 1), ("plain", 0), ("modified", 1):
        experiment.sample(name, share, reads=24)
    sites, bed = bed_of(experiment, file, "-")
    far = file("far.bed", "other\t5\t6\t.\t0\t+\n")
    result = experiment.train(f"--bed {bed} --bed {far}")
    assert "held-out reads" in result.err
    assert "1 site of 9, such as other:6 (+), had fewer than 3 reads" in result.err
    assert "the reference lacks contigs of known sites, such as other" in result.err
    assert "near chance" not in result.err
    assert "no call was made" in experiment.call("modified", "--region sim_dna:1-60").err
    assert saved(experiment)["sites"] == [["sim_dna", "-", x, "C"] for x, _ in sites]
    table = experiment.call("modified").table
    assert {(int(row["start"]), row["strand"]) for row in table} == set(sites)
    assert auc(experiment.ratios("plain"), experiment.ratios("modified")) > 0.97

    letters, at = experiment.contigs["sim_dna"], sites[0][0]
    experiment.contigs["sim_dna"] = letters[:at] + "T" + letters[at + 1 :]
    experiment.write_fasta(tmp_path / "ref.fa")
    problem = f"sim_dna:{at + 1} (-) is A, but was C in training"
    assert problem in experiment.call("modified", status=1).err
    (tmp_path / "ref.fa").write_text(">chr1\nACGT\n")
    assert "contig names of --ref" in experiment.call("modified", status=1).err


def test_many_known_sites_with_few_reads_each_are_a_warning(cpg, file, monkeypatch):
    monkeypatch.setattr(examples, "MAX_EXAMPLES", 48)
    bed, treated = bed_of(cpg, file)[1], cpg.folder / "treated.bam"
    assert "few reads for each" not in cpg.train(f"--bed {bed}").err
    assert "few reads for each" in cpg.train(f"--bed {bed} --control {treated}", status=None).err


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
    assert "too little lies away from the motif" in result.err
    plain, modified = (experiment.ratios(x, "--region sim_rna:501") for x in ("control", "treated"))
    assert accuracy(plain, modified) > 0.92


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("", 2, "either --motif"),
        ("--motif CG:0 --bed /dev/null", 2, "either --motif"),
        *((f"--motif {x}", 2, "such as CG:0") for x in ("CG", "CG:2", "CX:0", ":0", "CG:-1")),
        *((f"--motif CG:0 --code '{x}'", 2, "SAM letter") for x in ("5mC", "", "m;", "0", "mh")),
        ("--motif CG:0 --code a", 0, "warning: the code a is for A, but it is given to C"),
        ("--motif GGGGGGGGGGGG:0", 1, "the control has 0 examples of the motif GGGGGGGGGGGG:0"),
        ("--bed /dev/null", 1, "names no site"),
        ("--motif CG:0 --region chr1", 1, "chr1"),
    ],
)
def test_options(cpg, options, status, words):
    assert words in cpg.train(options, status=status).err


@pytest.mark.parametrize(
    ("line", "words"),
    [("sim_dna 5 7 . 0 +", "sim_dna 5 7 is not one base"), ("sim_dna 5 6", "has no strand")],
)
def test_a_site_is_one_base_with_a_strand(cpg, file, line, words):
    assert words in cpg.train(f"--bed {file('s.bed', line + chr(10))}", status=1).err


def test_the_samples_must_be_refined_alike_and_apart(cpg, file):
    command = f"ss-train {cpg.options} --motif CG:0 {cpg.folder}/treated.bam --control"
    moved = run(f"ss-refine {cpg.options} --kmer-offset 1", cpg.folder / "control.bam").out
    assert "at k-mer offset 1, but" in run(command, file("c.paf", moved), status=1).err
    moves = run("ss-realign", cpg.folder / "control.bam").out
    assert "run ss-refine" in run(command, file("c.paf", moves), status=1).err
    assert "from ss-refine" in run(command, EXAMPLE / "control.bam", status=1).err
    assert "in both" in cpg.train("--motif CG:0", control="treated").err


def test_slips_that_would_invert_or_dilute_the_caller(cpg):
    assert "not swapped" in cpg.train("--motif CG:0", "treated", "control").err
    glob = f"--control {cpg.folder}/control.bam {cpg.folder}/control.bam {cpg.folder}/treated.bam"
    result = run(f"ss-train {cpg.options} --motif CG:0 {glob}")
    assert "the sample has 12 reads, from" in result.err
    assert "needs a --control of its own" in result.err


def test_a_known_site_that_is_not_modified_is_named(tmp_path, file):
    experiment = Experiment(tmp_path, "CG", length=400, shifts=(-4, 6, -3))
    experiment.sample("control", 0, reads=40)
    experiment.sample("treated", 1, reads=40)
    letters = experiment.contigs["sim_dna"]
    plain = next(x for x in range(50, 350) if "CG" not in letters[x - 8 : x + 9])
    extra = file("more.bed", f"sim_dna\t{plain}\t{plain + 1}\t.\t0\t+\n")
    result = experiment.train(f"--bed {bed_of(experiment, file, '+')[1]} --bed {extra}")
    assert f"1 site of 9 near chance, such as sim_dna:{plain + 1} (+)" in result.err
