"""Sites of real reads, measured by the scorer that comes with them; and the simulated cases."""

import json
import sys

import numpy as np
import pytest

import squigpipe
from messages import has
from real_samples import CASES, SAMPLES, SIGNAL, SIGNALS, SITES, refined
from support import DATA, SHARED, run, sh

pytestmark = [pytest.mark.realdata, pytest.mark.slow]


def pileup(sample, control, file, options=""):
    command = f"ss-pileup --test {SIGNAL} {options} --control {file('c.paf', refined(control))}"
    return run(command, stdin=refined(sample)).out


@pytest.mark.parametrize(
    ("sample", "control", "depth", "stem", "targets"),
    [("methylated", "r10", 4, "r10", (54, 2, 0.975)), ("native", "ivt", 10, "rrna", (12, 3, 0.99))],
)
def test_targets(sample, control, depth, stem, targets, file):
    sites = run("ss-sites --all", stdin=pileup(sample, control, file, f"--min-depth {depth}"))
    scorer = f"{sys.executable} -W ignore {SHARED}/bench/score-sites {file('all.tsv', sites.out)}"
    score = json.loads(sh(f"{scorer} {SITES}/{stem}.known.bed {SITES}/{stem}.tested.bed").out)
    found, false, precision = targets
    assert score["found"] >= found, score
    assert score["false"] <= false, score
    assert score["precision"] >= precision, score
    assert "warning" not in sites.err


def test_the_best_place_of_each_trna_is_the_pseudouridine(file):
    places = run("ss-sites", stdin=pileup("wild", "mutant", file)).table
    best = {row["contig"][10:13]: int(row["start"]) for row in reversed(places)}
    assert best == pytest.approx({"Arg": 79, "Gly": 78, "Ala": 78}, abs=1)


def shuffled(name, file, rng):
    reads = list(squigpipe.read(file("reads.paf", refined(name))))
    return [reads[number] for number in rng.permutation(len(reads))]


@pytest.mark.filterwarnings("ignore::squigpipe.SquigpipeWarning")  # shallow halves have few sites
@pytest.mark.parametrize("name", SAMPLES)
def test_halves_of_one_sample_do_not_differ(name, file):
    rng, with_places = np.random.default_rng(1), 0
    with squigpipe.Signals(SIGNALS) as signals:
        for _ in range(40):
            reads = shuffled(name, file, rng)
            table = squigpipe.site_table(reads[::2], signals, control=reads[1::2], test=True)
            if not np.isnan(table["test_distance"]).all():  # a half may lack a whole strand
                with_places += len(squigpipe.differing_sites(table)["start"]) > 0
    assert with_places <= 4


@pytest.mark.parametrize("share", [0.25, 0.5, 0.75, 1])
def test_fractions_of_mixed_rrna(share, file):
    """72 reads of which this share is native, against 64 other ones from in vitro."""
    rng, found = np.random.default_rng(1), []
    with squigpipe.Signals(SIGNALS) as signals:
        for _ in range(5):
            native, ivt = shuffled("native", file, rng), shuffled("ivt", file, rng)
            mixture = native[: round(72 * share)] + ivt[: round(72 * (1 - share))]
            table = squigpipe.site_table(mixture, signals, control=ivt[54:], test=True)
            found += table["fraction"][np.isin(table["start"], (355, 397, 453, 478, 503))].tolist()
    print(share, np.nanpercentile(found, (10, 50, 90)), np.isnan(found).sum())  # for the docs
    assert np.nanmedian(found) == pytest.approx(share, abs=0.15)


def places_of_case(case, file, options="", model="dna_r10"):
    folder, arguments = CASES / case, []
    refine = (
        f"ss-refine --signal {folder} --ref {folder}/ref.fa --model {DATA}/models/{model}.txt.gz"
    )
    for sam in sorted(folder.glob("*.sam")):
        arguments += ["--control"] * sam.name.startswith(("control", "khz4"))
        arguments.append(file(f"{sam.stem}.paf", run(refine, sam).out))
    result = run(
        "ss-sites", stdin=run(f"ss-pileup --test --signal {folder} {options}", *arguments).out
    )
    rows = sorted(result.table, key=lambda row: int(row["start"]))
    places = {x: [float(row[x]) for row in rows] for x in ("start", "variant", "fraction")}
    return {**places, "contig": [row["contig"] for row in rows]}, result.err


def test_variants(file):
    places, _ = places_of_case("variants", file)
    assert places["start"] == pytest.approx([100, 203, 300], abs=4)
    assert (min(places["variant"][:2]) > 0.5, places["variant"][2] < 0.1) == (True, True)


def test_fractions(file):
    places, _ = places_of_case("fractions", file)
    assert places["start"] == pytest.approx([100, 200, 300], abs=1)
    assert places["fraction"] == pytest.approx([0.25, 0.5, 1], abs=0.2)


def test_replicates(file):
    assert places_of_case("replicates", file)[0]["start"] == pytest.approx([100, 200], abs=1)
    assert places_of_case("replicates", file, "--replicates")[0]["start"] == pytest.approx(
        [200], abs=1
    )


def test_read_ends(file):
    assert places_of_case("../lists/read_ends", file)[0]["start"] == pytest.approx([300], abs=1)


def test_isoforms(file):
    places, _ = places_of_case("../lists/isoforms", file, model="rna004")
    assert places["start"] == pytest.approx([70], abs=1)


def test_insertion(file):
    places, _ = places_of_case("../lists/insertion", file)
    assert places["start"] == pytest.approx([100, 200], abs=6)
    assert places["variant"][0] < 0.1 < 0.5 < places["variant"][1]


def test_deep_contig(file):
    places, summary = places_of_case("../lists/deep_contig", file, model="rna004")
    assert places["contig"].count("tx") in (9, 10)
    assert " deep " in summary.partition("warning")[2]
    assert "chemistry" not in summary


def test_rates(file):
    assert places_of_case("rates", file)[0]["start"] == []


def test_everywhere(file):
    assert has(places_of_case("everywhere", file, model="rna004")[1], "everywhere")
