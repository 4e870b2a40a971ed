"""What ss-train learns from samples that are not ideal, or that a linear model cannot describe."""

import json

import numpy as np
import pytest

from experiments import Experiment, auc, saved
from support import as_sam, to_bam

CLIPPED_AT_5_PRIME_END = {False: 4, True: 3}  # by whether a simulated read is on the minus strand


@pytest.mark.parametrize(("share", "option"), [(1, ""), (0.8, ""), (0.8, "--basecalls")])
def test_a_treated_sample_that_is_partly_modified_is_allowed_for(share, option, tmp_path):
    experiment = Experiment(tmp_path, "(?<=G)AT", length=4000, shifts=(-3, 5, -2))
    for name, modified in ("control", 0), ("treated", share), ("none", 0), ("all", 1):
        experiment.sample(name, modified, reads=6 if name in ("control", "treated") else 2)
    assert experiment.train(f"--motif GAT:1 {option}").has("look unmodified") == (share < 1)
    assert saved(experiment)["scores"]["unmodified_share"] == pytest.approx(1 - share, abs=0.07)
    assert np.mean(experiment.ratios("none") <= -2) > 0.85
    assert np.mean(experiment.ratios("all") >= 2) > 0.85


@pytest.mark.parametrize("rna", [False, True])
def test_a_lone_base_of_a_dense_motif_is_not_surely_unmodified(rna, tmp_path):
    experiment = Experiment(tmp_path, "T", rna=rna, length=700, shifts=(-5, 7, 0))
    for name, share in ("control", 0), ("treated", 1), ("sparse", 0.1):
        experiment.sample(name, share, reads=4)
    experiment.train("--motif T:0")
    ratios = {True: [], False: []}
    for row in experiment.call("sparse").table:
        (read,) = (x for x in experiment.reads if x.name == row["read_name"])
        start = int(row["start"])
        index = (699 - start if read.minus else start) + CLIPPED_AT_5_PRIME_END[read.minus]
        assert read.sequence[index] == "T"
        ratios[index in experiment.truth[read.name]].append(float(row["log_lik_ratio"]))
    assert np.mean(np.array(ratios[True]) <= -2) <= 0.15
    assert np.mean(np.array(ratios[False]) >= 2) <= 0.02


def test_a_network_learns_a_shift_that_no_linear_model_can(tmp_path):
    class Interacting(Experiment):
        """The shift is up if exactly one of the two neighbours is a purine, and otherwise down."""

        def modify(self, read):
            super().modify(read)
            for index in self.truth[read.name]:
                is_up = (read.sequence[index - 1] in "AG") != (read.sequence[index + 2] in "AG")
                read.levels[index] += 4 if is_up else -4

    experiment = Interacting(tmp_path, "CG", length=8000, shifts=(0, 0, 0))
    experiment.sample("control", 0, reads=4)
    # The treated sample is noisier too, which the network must not take for the modification.
    experiment.noise *= 1.4
    experiment.sample("treated", 1, reads=4, wobble=1.1)
    experiment.train("--motif CG:0 --region sim_dna:1-6000")
    assert saved(experiment)["scores"]["decoy_auc"] < 0.56

    def held_out_auc():
        return auc(*(experiment.ratios(x, "--region sim_dna:6001") for x in ("control", "treated")))

    with_network = held_out_auc()
    linear = {x: y for x, y in saved(experiment).items() if not x.startswith("network_")}
    (tmp_path / "mod.json").write_text(json.dumps(linear))
    print(with_network, held_out_auc())
    assert with_network > held_out_auc() + 0.03


def test_the_network_does_not_learn_which_sample_is_deeper_at_a_site(tmp_path, file):
    experiment = Experiment(tmp_path, "CG", length=400)
    for name, deep_half in ("control", (0, 200)), ("treated", (200, 400)):
        whole = as_sam(experiment.sample(f"{name}_whole", 0, reads=10))
        half = as_sam(experiment.sample(name, 0, reads=50, exons=[deep_half]))
        records = (line for line in half.splitlines(True) if line[0] != "@")
        to_bam(whole + "".join(records), tmp_path / f"{name}.bam")
    sites = [*range(20, 180, 20), *range(220, 380, 20)]
    bed = file("s.bed", "".join(f"sim_dna\t{x}\t{x + 1}\t.\t0\t{y}\n" for x in sites for y in "+-"))
    experiment.train(f"--bed {bed} --basecalls")
    print(saved(experiment)["scores"])
    assert saved(experiment)["scores"]["auc"] < 0.62
