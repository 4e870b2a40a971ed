import struct
import tracemalloc
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import simulate
from squigpipe.plots.canvas import Canvas
from squigpipe.plots.manhattan import draw_manhattan_plot
from squigpipe.plots.manhattan_data import ManhattanPlotData
from squigpipe.sites.background import Background
from squigpipe.sites.summary import RankingSummary
from support import EXAMPLE, numbers, run


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    control = tmp_path_factory.mktemp("sites") / "control.paf"
    refine = f"ss-refine --signal {EXAMPLE} --ref {EXAMPLE}/ref.fa --model {EXAMPLE}/pore.model"
    run(refine, EXAMPLE / "control.bam", "-o", control)
    sample = run(refine, EXAMPLE / "sample.bam").data
    return run(f"ss-pileup --test --signal {EXAMPLE} --control {control}", stdin=sample).data


def texts(svg):
    return [node.text or "" for node in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def rows(contig, starts, p_values):
    return len(starts), {"contig": contig, "start": np.asarray(starts), "p_value": p_values}


def test_the_picture_shows_what_the_list_has(table, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    listed = run(f"ss-sites --plot {tmp_path}/o.svg --max-q 0.01", stdin=table)
    assert listed.out == run("ss-sites --max-q 0.01", stdin=table).out
    (axes,), sites = figures[0].axes, run("ss-sites --all", stdin=table).table
    (label,) = axes.texts
    assert label.get_text() == listed.table[0]["end"]
    assert abs(int(label.get_text()) - 1 - simulate.MODIFIED) <= 1
    lines = {line.get_label(): line for line in axes.lines}
    # With one place, a site would have made the list by itself if its p-value is this low.
    found = [-np.log10(p) for p in numbers(sites, "p_value") if p * len(sites) <= 0.01]
    assert lines["q = 0.01"].get_ydata()[0] == pytest.approx(-np.log10(0.01 / len(sites)))
    assert lines["significant"].get_ydata() == pytest.approx(found)
    assert max(lines["not significant"].get_ydata()) < lines["q = 0.01"].get_ydata()[0] < min(found)
    ticks = {x.get_text(): x.get_position()[0] for x in axes.get_xticklabels()}
    assert label.xy[0] - ticks["100"] == int(label.get_text()) - 100


def test_formats_title_and_size(table, tmp_path):
    title = r"$\frac{<b>&$"
    for kind in "svg", "pdf", "png":
        options = f"--plot {tmp_path}/o.{kind} --size 4x2.5 --dpi 100 --title"
        run(f"ss-sites {options}", title, stdin=table)
    assert title in texts((tmp_path / "o.svg").read_bytes())
    assert (tmp_path / "o.pdf").read_bytes().startswith(b"%PDF")
    assert struct.unpack(">II", (tmp_path / "o.png").read_bytes()[16:24]) == (400, 250)
    assert run(f"ss-sites --plot {tmp_path}/o.jpg", status=2).has(".svg", ".png", ".pdf")
    assert run("ss-sites --title x", stdin=table).has("--title", "no effect", "--plot")


def test_nothing_found_still_gives_a_picture(table, tmp_path):
    path = tmp_path / "o.svg"
    run(f"ss-sites --plot {path}", status=1)
    assert not path.exists()
    run(f"ss-sites --plot {path} --max-q 1e-99", stdin=table)
    assert any(text.endswith("0 places found") for text in texts(path.read_bytes()))


def test_millions_of_sites_keep_their_peak_in_little_memory():
    def sites():
        for start in range(0, 4_000_000, 20_000):
            starts = np.arange(start, start + 20_000)
            yield rows("chr1", starts, np.where(starts == 1_234_567, 1e-30, 0.5))

    tracemalloc.start()
    plot_data = ManhattanPlotData(sites(), [rows("chr1", [1_234_567], [1e-30])])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 3_000_000
    assert (plot_data.xs[plot_data.heights.argmax()], plot_data.heights.max()) == (1_234_567, 30)
    assert 2000 < len(plot_data.xs) <= 4096


@pytest.mark.parametrize(("contigs", "label"), [(3, "8"), (30, "t2$:8"), (3000, "t2$:8")])
def test_many_contigs(contigs, label):
    sites = (rows(f"t{x}$", [5, 7, 90], [0.5, 1e-20 if x == 2 else 0.1, 1]) for x in range(contigs))
    plot_data = ManhattanPlotData(sites, [rows("t2$", [7], [1e-20])])
    assert plot_data.origins["t2$"] + 7 == plot_data.xs[plot_data.heights.argmax()] == 2 * 86 + 2
    tested = 3 * contigs
    summary = RankingSummary(tested, tested, 1, 1, 0.05 / tested, Background(0, []), 9, 0.05)
    svg = draw_manhattan_plot(Canvas("svg"), plot_data, summary, "")
    assert label in texts(svg)
    assert ("t1$" in texts(svg)) == (contigs <= 30)
    assert len(texts(svg)) < 60
