from xml.etree import ElementTree

import pytest

import simulate
from support import EXAMPLE, run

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
    result = run(f"{COMMAND} --read {read.name}", EXAMPLE / "calls.bam")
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
    [("--read absent", "no read named absent"), ("--region sim_dna:1-50", "ss-realign")],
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
