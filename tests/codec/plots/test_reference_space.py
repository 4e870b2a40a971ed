"""Plots of reads on the reference."""

import pytest

import simulate
from experiments import realigned, written
from messages import has
from squigpipe.plots import static
from support import EXAMPLE, run

SOURCES = f"--signal {EXAMPLE} --ref {EXAMPLE}/ref.fa"
SAMPLE, CONTROL = EXAMPLE / "sample.bam", EXAMPLE / "control.bam"
KINDS = pytest.mark.parametrize(
    ("rna", "minus"), [(False, False), (False, True), (True, False), (True, True)]
)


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


def test_ss_plot_infers_reference_space():
    for options in SOURCES, f"--signal {EXAMPLE} --region sim_dna:100-120":
        command = f"ss-plot {options} {SAMPLE}"
        assert run(command).out == run(command, "--space=reference").out


def test_a_mistyped_contig_in_ss_plot(file):
    for source in SAMPLE, file("in.paf", run("ss-realign", SAMPLE).out):
        err = run(f"ss-plot {SOURCES} --region simdna:1-9", source, status=1).err
        assert has(err, "contig", "simdna", "sim_dna")
