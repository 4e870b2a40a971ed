import re
from xml.etree import ElementTree

import numpy as np
import pytest

import simulate
from squigpipe.results.plots import scene, static
from support import EXAMPLE, run

MODEL = EXAMPLE / "pore.model"
COMMAND = f"ss-plot --signal {EXAMPLE} --ref {EXAMPLE}/ref.fa"


@pytest.fixture(scope="module")
def simulation():
    return simulate.example()


@pytest.fixture(scope="module")
def paf():
    return run("ss-realign", EXAMPLE / "calls.bam").out


def texts(svg):
    return [node.text or "" for node in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def letters(svg):
    """The bases drawn, left to right in each panel, the upper panel first."""
    nodes = [
        x for x in ElementTree.fromstring(svg).iterfind(".//{*}text") if x.text in list("ACGTU")
    ]
    return "".join(
        x.text for x in sorted(nodes, key=lambda x: (float(x.get("y")), float(x.get("x"))))
    )


@pytest.mark.parametrize(
    ("kind", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_formats(kind, magic, tmp_path):
    run(COMMAND, EXAMPLE / "calls.bam", "-o", tmp_path / f"o.{kind}")
    assert (tmp_path / f"o.{kind}").read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("rna", "minus"), [(False, False), (False, True), (True, False), (True, True)]
)
def test_one_read_shows_its_bases_in_time_order(rna, minus, simulation):
    read = next(x for x in simulation.reads if (x.rna, x.minus) == (rna, minus))
    result = run(f"{COMMAND} --space read --read {read.name}", EXAMPLE / "calls.bam")
    in_pore = read.letters[::-1].replace("T", "U") if rna else read.letters
    assert letters(result.data) == in_pore[:60]
    assert "drew only" in result.err
    assert "Current (pA)" in texts(result.data)
    assert any(("from the 3' end" if rna else "from the 5' end") in x for x in texts(result.data))


def test_a_minus_read_on_the_reference(tmp_path):
    exact = simulate.example(error_rate=0)
    exact.write(tmp_path)
    options = f"--signal {tmp_path} --ref {tmp_path}/ref.fa --read {exact.reads[1].name}"
    paf = run("ss-realign", tmp_path / "calls.bam").data
    svg = run(f"ss-plot {options} --region sim_dna:51-70", stdin=paf).data
    assert letters(svg) == simulate.reverse_complement(exact.contigs["sim_dna"][50:70])


def test_pileup_has_a_panel_for_each_strand(paf, simulation):
    svg = run(f"{COMMAND} --region sim_dna:121-150", stdin=paf).data
    forward = simulation.contigs["sim_dna"][120:150]
    assert letters(svg) == forward + simulate.reverse_complement(forward)[::-1]
    assert sum("6 reads" in text for text in texts(svg)) == 2
    limited = run(f"{COMMAND} --region sim_dna:1-400 --max-reads 3", stdin=paf).err
    assert "--max-reads 3" in limited
    assert "positions 21-220" in limited


def test_names_stay_text(tmp_path):
    name = r"$\frac{<b>&$"
    odd = simulate.Simulation()
    read = odd.add_read([], parent="owner")
    read.name = name
    odd.write_blow5(tmp_path / "s.blow5")
    svg = run("ss-plot --signal", tmp_path, stdin=read.sam()).data
    assert any(text.startswith(name) for text in texts(svg))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--read absent", "no read named absent"),
        ("--region sim_dna:1-50 --space read", "ss-realign"),
    ],
)
def test_nothing_to_draw(options, words, tmp_path):
    result = run(f"{COMMAND} {options} -o {tmp_path}/o.png", EXAMPLE / "calls.bam", status=1)
    assert words in result.err
    assert not list(tmp_path.iterdir())


def test_introns_take_none_of_the_positions(paf, simulation):
    read = next(x for x in simulation.reads if x.rna)
    options = f"--read {read.name} --region sim_rna:101-300 --max-bases 50"
    assert len(letters(run(f"{COMMAND} {options}", stdin=paf).data)) == 50
    assert (
        "positions 241-260"
        in run(f"{COMMAND} --region sim_rna:130-400 --max-bases 20", stdin=paf).err
    )


def test_a_stall_is_drawn_shorter(simulation):
    name = simulation.reads[0].name
    line = f"{name}\t999\t0\t930\t+\t{name}\t4\t0\t4\t4\t4\t255\tss:Z:10,900,10,10,\n"
    drawn = texts(run(COMMAND, stdin=line).data)
    assert any("dwells over 100 samples are drawn shorter" in text for text in drawn)


def drawn(options, stdin, monkeypatch):
    """The panels that the command lays out."""
    scenes = []
    monkeypatch.setattr(static, "draw", lambda canvas, scene: scenes.append(scene) or b"")
    run(f"{COMMAND} {options}", stdin=stdin)
    return scenes[0].panels


def strokes(panel, label):
    return next(x.ends for x in panel.strokes if x.label == label)


def test_two_samples_around_one_position(file, monkeypatch):
    refine = f"ss-refine --signal {EXAMPLE} --ref {EXAMPLE}/ref.fa --model {MODEL}"
    sample, control = (run(refine, EXAMPLE / f"{x}.bam").out for x in ("sample", "control"))
    options = f"--region sim_dna:150-150 --model {MODEL} --control {file('c.paf', control)}"
    assert {"sample median", "control median", "model", "150"} <= set(
        texts(run(f"{COMMAND} {options}", stdin=sample).data)
    )
    assert (
        "ss-refine"
        in run(f"{COMMAND} {options} --space reference", EXAMPLE / "sample.bam", status=1).err
    )
    plus, track, minus, _ = drawn(options, sample, monkeypatch)
    assert (plus.limits, plus.marked, plus.has_dots) == ((139.5, 160.5), (149.5, 150.5), True)
    assert max(track.columns, key=lambda x: abs(x[1])) == (150, pytest.approx(7, abs=1))
    assert len({curve.colour for curve in plus.curves}) == 2
    for panel in plus, minus:
        expected = strokes(panel, "model")
        assert strokes(panel, "control median") == pytest.approx(expected, abs=1.5)
    rows = drawn(f"{options} --stack --max-reads 4", sample, monkeypatch)[0]
    assert len(rows.rows.labels) == len(rows.curves) == 4
    shifted = re.sub(r"sh:f:\S+", "sh:f:30", sample, count=1)
    rows = drawn(f"--region sim_dna:150-150 --model {MODEL} --stack", shifted, monkeypatch)[0]
    lifts = np.diff(rows.rows.places)[0] * np.arange(3)
    by_read = strokes(rows, "model")[: 3 * 21, 1].reshape(3, 21).mean(axis=1) - lifts
    assert by_read[0] - 25 > by_read[1] == pytest.approx(by_read[2], abs=2)


def test_gaps_are_marked_and_the_model_spans_them(paf, simulation, monkeypatch):
    read = next(x for x in simulation.reads if x.rna)
    options = f"--read {read.name} --region sim_rna:110-250 --model {MODEL}"
    words = texts(run(f"{COMMAND} {options}", stdin=paf).data)
    assert {"120 bases skipped", scene.GAP_LABEL} <= set(words)
    pile = texts(run(f"{COMMAND} --region sim_dna:61-200", stdin=paf).data)
    assert {scene.GAP_LABEL, scene.INSERTION_LABEL} <= set(pile)
    (panel,) = drawn(options, paf, monkeypatch)
    assert strokes(panel, "level") == pytest.approx(strokes(panel, "model"), abs=2.5)
    assert panel.top_axis.labels[:2] == ["250", "248"]


def test_kmer_positions_move_under_their_base(monkeypatch):
    refine = (
        f"ss-refine --signal {EXAMPLE} --ref {EXAMPLE}/ref.fa --model {MODEL} {EXAMPLE}/sample.bam"
    )
    # f5c counts by the leftmost base, which on the minus strand is the k-mer's last.
    kmers = "".join(
        line.replace("ko:i", "xx:i") + "\n"
        for strand, offset in (("+", 0), ("-", 4))
        for line in run(f"{refine} --kmer-offset {offset}").lines
        if line.split()[4] == strand
    )
    expected = drawn("--region sim_dna:130-160", run(refine).out, monkeypatch)
    for option in "5:2", f"model --model {MODEL}":
        found = drawn(f"--region sim_dna:130-160 --kmer-positions {option}", kmers, monkeypatch)
        for one, other in zip(found, expected, strict=True):
            assert (strokes(one, "median") == strokes(other, "median")).all()


def test_html_is_one_file_in_which_names_stay_text(tmp_path):
    odd = simulate.Simulation()
    read = odd.add_read([], parent="owner")
    read.name = "</script><b>%{x}&"
    odd.write_blow5(tmp_path / "s.blow5")
    page = run("ss-plot -O html --signal", tmp_path, stdin=read.sam()).out
    assert not re.search(r"<(?:script|link)[^>]*(?:src|href)=.(?:https?:)?//", page)
    assert read.name not in page
    assert "&lt;b&gt;&#37;{x}&amp;" in page.replace("\\u0026", "&")


def test_html_can_reach_no_network():
    page = run("ss-plot -O html --signal", EXAMPLE, EXAMPLE / "calls.bam").out
    head = page.partition("<script")[0]  # a policy binds only what follows it
    (policy,) = re.findall(r'<meta http-equiv="Content-Security-Policy" content="([^"]*)"', head)
    rules = {name: set(sources) for name, *sources in map(str.split, policy.split(";"))}
    for name in "default-src", "connect-src", "form-action", "base-uri":
        assert rules[name] == {"'none'"}
    assert set().union(*rules.values()) <= {"'none'", "'unsafe-inline'", "data:", "blob:"}
    drawing = page.rpartition("Plotly.newPlot(")[2]
    assert '"showSendToCloud": false' in drawing
