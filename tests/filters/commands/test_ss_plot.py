import re
import struct
from functools import partial
from xml.etree import ElementTree

import numpy as np
import pytest

import simulate
from squigpipe.plots import comparison, scene, static
from squigpipe.sites import sweep
from squigpipe.sites.columns import SiteOptions
from support import EXAMPLE, SHARED, run

MODEL = EXAMPLE / "pore.model"
COMMAND = f"ss-plot --signal {EXAMPLE} --ref {EXAMPLE}/ref.fa"


@pytest.fixture(scope="module")
def simulation():
    return simulate.example()


@pytest.fixture(scope="module")
def paf():
    return run("ss-realign", EXAMPLE / "calls.bam").out


@pytest.fixture(scope="module")
def refined():
    """The sample's PAF and the control's."""
    refine = f"ss-refine --signal {EXAMPLE} --ref {EXAMPLE}/ref.fa --model {MODEL}"
    return tuple(run(refine, EXAMPLE / f"{x}.bam").out for x in ("sample", "control"))


def texts(svg):
    return [node.text or "" for node in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def sequence(svg):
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
    in_pore = read.sequence[::-1].replace("T", "U") if rna else read.sequence
    assert sequence(result.data) == in_pore[:60]
    assert result.has(
        f"{len(read.sequence) - 59}-{len(read.sequence)}" if rna else "1-60", "--max-bases"
    )
    assert "Current (pA)" in texts(result.data)
    assert any(("from the 3' end" if rna else "from the 5' end") in x for x in texts(result.data))


def test_a_minus_read_on_the_reference(tmp_path):
    exact = simulate.example(error_rate=0)
    exact.write(tmp_path)
    options = f"--signal {tmp_path} --ref {tmp_path}/ref.fa --read {exact.reads[1].name}"
    paf = run("ss-realign", tmp_path / "calls.bam").data
    svg = run(f"ss-plot {options} --region sim_dna:51-70", stdin=paf).data
    assert sequence(svg) == simulate.reverse_complement(exact.contigs["sim_dna"][50:70])


def test_pileup_has_a_panel_for_each_strand(paf, simulation):
    svg = run(f"{COMMAND} --region sim_dna:121-150", stdin=paf).data
    forward = simulation.contigs["sim_dna"][120:150]
    assert sequence(svg) == forward + simulate.reverse_complement(forward)[::-1]
    assert sum("6 reads" in text for text in texts(svg)) == 2
    limited = run(f"{COMMAND} --region sim_dna:1-400 --max-reads 3", stdin=paf).err
    assert "--max-reads 3" in limited
    assert "positions 21-220" in limited


def test_the_picture_says_which_part_of_a_long_region_it_shows(paf, tmp_path):
    notice = "Only positions 21-80 of sim_dna are shown"
    command = f"{COMMAND} --max-reads 1 --title mine --region"
    assert {notice, "mine"} <= set(texts(run(command, "sim_dna", stdin=paf).data))
    assert notice in run(command, "sim_dna", "-Ohtml", stdin=paf).out
    assert "Only" not in run(command, "sim_dna:21-40", stdin=paf).out
    short = simulate.Simulation(contig_length=90)
    short.add_read([(10, 80)])
    short.write(tmp_path)
    whole = run(f"ss-plot --signal {tmp_path} --region sim_dna", tmp_path / "calls.bam")
    assert "sim_dna:1-90" in texts(whole.data)
    assert "only" not in (whole.out + whole.err).lower()


def test_names_stay_text(tmp_path):
    name = r"$\frac{<b>&$"
    odd = simulate.Simulation()
    read = odd.add_read([], parent="owner")
    read.name = name
    odd.write_blow5(tmp_path / "s.blow5")
    svg = run("ss-plot --signal", tmp_path, stdin=read.sam()).data
    assert any(text.startswith(name) for text in texts(svg))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--read absent", ("no read", "absent")),
        ("--region sim_dna:1-50 --space read", "ss-realign"),
    ],
)
def test_nothing_to_draw(options, expected, tmp_path):
    result = run(f"{COMMAND} {options} -o {tmp_path}/o.png", EXAMPLE / "calls.bam", status=1)
    assert result.has(expected)
    assert not list(tmp_path.iterdir())


def test_introns_take_none_of_the_positions(paf, simulation):
    read = next(x for x in simulation.reads if x.rna)
    options = f"--read {read.name} --region sim_rna:101-300 --max-bases 50"
    assert len(sequence(run(f"{COMMAND} {options}", stdin=paf).data)) == 50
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


def boxes(panel, label):
    """The percentiles by position. Thin sites have no label."""
    own = [x for x in panel.boxes if x.label == label]
    return {round(x): row for each in own for x, row in zip(*each[2:5:2], strict=True)}


def bars(panel, label=""):
    own = next(x for x in panel.bars if x.label == label)
    return dict(zip(map(round, own.coordinates), own.heights, strict=True))


def test_two_samples_around_one_position(refined, file, monkeypatch):
    sample, control = refined
    options = f"--region sim_dna:150-150 --model {MODEL} --control {file('c.paf', control)}"
    assert {"sample", "control", "model", "150", "position 150"} <= set(
        texts(run(f"{COMMAND} {options}", stdin=sample).data)
    )
    assert (
        "ss-refine"
        in run(f"{COMMAND} {options} --space reference", EXAMPLE / "sample.bam", status=1).err
    )
    plus, test, depth, minus, minus_test, _ = drawn(f"{options} --max-reads 9", sample, monkeypatch)
    assert (plus.limits, plus.marked) == ((139.5, 160.5), (149.5, 150.5))
    ours, theirs = boxes(plus, "sample"), boxes(plus, "control")
    rises = {x: ours[x][2] - theirs[x][2] for x in ours}
    assert max(rises.items(), key=lambda x: abs(x[1])) == (150, pytest.approx(7, abs=1))
    assert ours[150][1] > theirs[150][3]
    assert max(bars(test), key=bars(test).get) in (149, 150, 151)
    assert bars(test)[150] > 8 > 3 > max(bars(minus_test).values())
    assert max(bars(depth, "sample").values()) == max(bars(depth, "control").values()) == 24
    for panel in plus, minus:
        medians = [row[2] for row in boxes(panel, "control").values()]
        assert medians == pytest.approx(strokes(panel, "model")[:, 1], abs=1.5)
    rows = drawn(f"{options} --stack --max-reads 4", sample, monkeypatch)[0]
    assert len(rows.rows.labels) == len(rows.curves) == 4
    assert (len({curve.colour for curve in rows.curves}), rows.shows_sample_dots) == (2, True)
    shifted = re.sub(r"sh:f:\S+", "sh:f:30", sample, count=1)
    rows = drawn(f"--region sim_dna:150-150 --model {MODEL} --stack", shifted, monkeypatch)[0]
    lifts = np.diff(rows.rows.coordinates)[0] * np.arange(3)
    by_read = strokes(rows, "model")[: 3 * 21, 1].reshape(3, 21).mean(axis=1) - lifts
    assert by_read[0] - 25 > by_read[1] == pytest.approx(by_read[2], abs=2)


def test_the_tracks_are_those_of_the_commands(refined, file, monkeypatch):
    sample, control = refined[0], f"--control {file('c.paf', refined[1])}"
    table = run(f"ss-pileup --test --signal {EXAMPLE} {control}", stdin=sample)
    sites = [x for x in run("ss-sites --all", stdin=table.data).table if x["strand"] == "+"]
    rows = {int(x["end"]): x for x in table.table if x["strand"] == "+"}
    options = f"--region sim_dna:41-160 --max-reads 1 {control}"
    levels, test, depth, *_ = drawn(options, sample, monkeypatch)
    expected = {int(x["end"]): -np.log10(float(x["p_value"])) for x in sites}
    assert bars(test) == pytest.approx({x: y for x, y in expected.items() if x <= 160}, abs=1e-3)
    for name, prefix in ("sample", ""), ("control", "control_"):
        for position, reads in bars(depth, name).items():
            assert reads == int(rows[position][f"{prefix}depth"] if position in rows else 0)
        for position, row in boxes(levels, name).items():
            assert row[2] == pytest.approx(float(rows[position][f"{prefix}level_median"]), abs=0.01)
    # The plus strand's reads start at 51, 53, 55, ...
    assert (test.untested_spans[0], sorted(boxes(levels, ""))) == ((40.5, 54.5), [51, 52, 53, 54])
    assert {x.colour for x in levels.boxes if not x.label} == {scene.GREY}


@pytest.mark.parametrize("kind", ["svg", "html"])
def test_samples_that_share_no_strand(kind, refined, file):
    plus, minus = refined[0].splitlines(True)[0], refined[1].splitlines(True)[1]
    command = f"{COMMAND} -O {kind} --region sim_dna:150-150 --control {file('c.paf', minus)}"
    picture = run(command, "--model", MODEL, stdin=plus).out
    assert scene.UNTESTED_LABEL in picture
    assert "sample 1 read, control 0 reads" in picture


def test_another_unit_changes_the_boxes_but_not_the_test(refined, file, monkeypatch):
    options = f"--region sim_dna:150-150 --control {file('c.paf', refined[1])}"
    usual, raw = (drawn(options + x, refined[0], monkeypatch) for x in ("", " --scale raw"))
    counts = boxes(usual[0], "sample")[150][2] * simulate.DIGITISATION / simulate.RANGE
    assert boxes(raw[0], "sample")[150][2] == pytest.approx(counts - simulate.OFFSET, abs=3)
    assert (raw[0].y_title, bars(raw[1])) == ("Raw signal (ADC counts)", bars(usual[1]))
    assert usual[0].y_title == "Scaled current (pA)"
    standard = re.sub(r"sc:f:\S+", "sc:f:20", refined[0])
    panel = drawn("--region sim_dna:150-150 --scale model", standard, monkeypatch)[0]
    assert panel.y_title == "Scaled current (standard deviations)"


def test_reads_that_no_deep_site_would_use_are_only_counted(refined, file, monkeypatch):
    options = f"--region sim_dna:150-150 --control {file('c.paf', refined[1])}"
    monkeypatch.setattr(comparison, "SiteOptions", partial(SiteOptions, max_depth=5))
    every = drawn(options, refined[0], monkeypatch)
    monkeypatch.setattr(sweep, "_MIN_READS_TO_DOWNSAMPLE", 10)
    some = drawn(options, refined[0], monkeypatch)
    assert (some[0].boxes[0].percentiles == every[0].boxes[0].percentiles).all()
    assert max(bars(some[2], "sample").values()) == 24


@pytest.mark.parametrize("more", ["", "--stack --max-reads 2"])
def test_a_title_and_names_stay_text(more, refined, file):
    title, ours, theirs = r"$\frac{<i>&$", "_wild $x$", "</script><b>%{y}"
    command = f"{COMMAND} {more} --region sim_dna:148-152 --control {file('c.paf', refined[1])}"
    names = "--title", title, "--sample-name", ours, "--control-name", theirs
    assert {title, ours, theirs} <= set(texts(run(command, *names, stdin=refined[0]).data))
    page = run(command, *names, "-Ohtml", stdin=refined[0]).out.rpartition("Plotly.newPlot(")[2]
    page = page.replace("\\u0026", "&")
    assert '"name":"&lt;\\u002fscript&gt;&lt;b&gt;&#37;{y}"' in page
    assert ('"type":"box"' in page) == (not more)


def test_size_and_resolution():
    command = f"{COMMAND} {EXAMPLE}/calls.bam --max-bases 9"
    png = run(command, "-Opng", "--size=3.5x2", "--dpi=200").data
    assert struct.unpack(">II", png[16:24]) == (700, 400)
    result = run(command, "--dpi=200", "--sample-name=x")
    assert result.has("--dpi has no effect", "SVG")
    assert result.has("--sample-name has no effect")
    assert "too large" in run(command, "-Opng", "--size=99x99", "--dpi=900", status=2).err


@pytest.mark.parametrize("size", ["7", "0x4", "7x4cm", "nanx4"])
def test_a_bad_size_is_refused(size):
    command = f"{COMMAND} {EXAMPLE}/calls.bam"
    assert "WxH" in run(command, "--size", size, status=2).err


def test_reads_cover_the_site_and_a_spike_is_off_the_axis(tmp_path, monkeypatch):
    amplicons = simulate.Simulation()
    for exon in [(20, 143)] * 4 + [(135, 200)] * 3:
        last = amplicons.add_read([exon], error_rate=0)
    amplicons.signals[last.name][last.trim + sum(last.dwells[:18])] = 3000
    amplicons.write(tmp_path)
    scenes = []
    monkeypatch.setattr(static, "draw", lambda canvas, scene: scenes.append(scene) or b"")
    command = f"ss-plot --signal {tmp_path} {tmp_path}/calls.bam --max-reads 3 --region"
    run(command, "sim_dna:150-150")
    (panel,) = scenes[0].panels
    assert [x.read_id for x in panel.curves] == [x.name for x in amplicons.reads[4:]]
    levels = last.levels[8:29]
    assert panel.curves[-1].ys.max() > 900
    assert min(levels) - 15 < panel.y_limits[0] < min(levels)
    assert max(levels) < panel.y_limits[1] < max(levels) + 15
    assert run(command, "sim_dna:205-205").has("no read covers")


@pytest.mark.realdata
def test_the_amplicons(monkeypatch):
    case, scenes = SHARED / "cases" / "signal" / "amplicons", []
    monkeypatch.setattr(static, "draw", lambda canvas, scene: scenes.append(scene) or b"")
    for region in "c:150-150", "c:145-170":
        run(f"ss-plot --signal {case} {case}/reads.sam --region {region}")
    site, spike = (x.panels[0] for x in scenes)
    assert [150 in x.positions for x in site.curves] == [True] * 40
    assert spike.y_limits[1] < 150 < max(np.nanmax(x.ys) for x in spike.curves)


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
