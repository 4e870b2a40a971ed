"""The p-values, background, fractions and places of ss-sites, on simulated data and by scipy."""

import numpy as np
import pytest
from scipy import stats

import squigpipe
from site_tables import made_up, refined
from squigpipe.sites import background, significance, site_store
from squigpipe.sites.fraction import modified_fraction
from support import EXAMPLE, Result, numbers, run


def test_p_and_q_values_are_those_of_scipy(table):
    rows = run("ss-sites --all", stdin=table).table
    tested = [x for x in Result(0, table.encode(), "").table if x["test_distance"] != "."]
    assert [(x["start"], x["strand"]) for x in rows] == [(x["start"], x["strand"]) for x in tested]
    p_values = numbers(rows, "p_value")
    assert numbers(rows, "q_value") == pytest.approx(
        stats.false_discovery_control(p_values), rel=1e-3
    )
    rng = np.random.default_rng(1)
    distances, variances, df = (
        rng.exponential(2, 99),
        rng.uniform(0.01, 0.7, 99),
        rng.uniform(5, 99, 99),
    )
    expected = stats.f.sf(distances / variances, 8, df)
    assert significance.p_values(distances, variances, df, 0) == pytest.approx(expected, rel=1e-9)


def simulated_sites(rng, count, variance, run_variance):
    """Sites without a modification. Their covariance is known, so distances are chi-square."""
    variances = np.broadcast_to(variance, count)
    df = np.full(count, 60.0)
    chi_square = rng.chisquare(8, count) / 8 * df / (df + 7) / stats.chi2.median(8) * 8
    distances = chi_square * stats.f.median(8, df) * (variances + run_variance)
    return np.arange(count) // background.BACKGROUND_BIN_LENGTH, distances, variances, df


@pytest.mark.parametrize("truth", [0, 0.02, 0.3])
def test_the_variance_between_runs_is_found(truth):
    rng = np.random.default_rng(1)
    estimator = background.BackgroundEstimator()
    estimator.add("c", *simulated_sites(rng, 20_000, rng.choice([0.01, 0.5], 20_000), truth))
    found = estimator.finish()
    assert found.variance == pytest.approx(truth, rel=0.05, abs=0.0005)
    assert found.differing_contigs == []


@pytest.mark.parametrize(("rnas", "length"), [(1, 4000), (40, 76)])
def test_deep_modified_rnas_do_not_set_the_background(rnas, length):
    rng = np.random.default_rng(1)
    estimator = background.BackgroundEstimator()
    estimator.add("mrna", *simulated_sites(rng, 3000, 0.05, 0.01))
    for number in range(rnas):
        estimator.add(f"deep{number}", *simulated_sites(rng, length, 0.001, 0.3))
    found = estimator.finish()
    assert found.variance == pytest.approx(0.01, abs=0.003)
    assert set(found.differing_contigs) == {f"deep{number}" for number in range(rnas)}


@pytest.mark.parametrize("share", [0.1, 0.5, 1])
def test_the_fraction_of_a_known_mixture(share):
    rng = np.random.default_rng(1)
    sample, control = rng.normal(3, 1, (2, 20, 400))
    sample[:, : int(300 * share)] += 5
    sample[:, 300:] = control[:, 350:] = np.nan
    assert modified_fraction(sample, control) == pytest.approx(share, abs=0.05)


@pytest.mark.parametrize("block", [7, 1 << 15])
def test_neighbours_are_one_place(block, table, monkeypatch):
    monkeypatch.setattr(site_store, "_POSITIONS_PER_BLOCK", block)
    chain = {("a", start, "+"): 2 for start in (10, 15, 20, 25)} | {("a", 15, "+"): 5}
    others = {("a", 31, "+"): 3, ("a", 16, "-"): 4, ("b", 31, "+"): 9, ("b", 90, "-"): 0.47}
    text = made_up(table, chain | others)
    found = [" ".join(list(x.values())[:4]) for x in run("ss-sites", stdin=text).table]
    assert found == ["b 31 32 +", "a 15 16 +", "a 16 17 -", "a 31 32 +", "b 90 91 -"]
    assert len(run("ss-sites --max-q 0.001", stdin=text).table) == 4
    every = run("ss-sites --all", stdin=text).table
    assert [(x["contig"], int(x["start"])) for x in every[::2]] == [
        (contig, start) for contig in "ab" for start in range(200)
    ]


def test_the_list_has_a_rate_over_places(table):
    """Nine significant sites of one place must not lower the bar for a lone one."""
    wide = {("a", start, "+"): 9 for start in range(10, 19)}
    text = made_up(table, wide | {("a", 90, "+"): 0.43, ("b", 5, "-"): 0.9})
    p_values = stats.f.sf([90, 9, 4.3], 8, 50)
    expected = p_values * 800 / [1, 2, 3]
    assert expected[2] > 0.05 > p_values[2] * 800 / 11
    sites = run("ss-sites --all", stdin=text).table
    assert np.count_nonzero(numbers(sites, "q_value") <= 0.05) == 11
    for options, count in ("", 2), ("--max-q 0.2", 3):
        places = run(f"ss-sites {options}", stdin=text).table
        assert numbers(places, "q_value") == pytest.approx(expected[:count], rel=2e-3)


def test_neither_chance_nor_a_tiny_replicate_hides_a_clear_site(file):
    sample, control = (list(squigpipe.read(file(x, refined(x)))) for x in ("sample", "control"))
    rng = np.random.default_rng(1)
    with squigpipe.Signals(EXAMPLE) as signals:
        options = {"signals": signals, "control": [control], "test": True, "replicates": True}
        for _ in range(20):
            reads = [sample[number] for number in rng.permutation(len(sample))]
            table = squigpipe.site_table([reads[::2], reads[1::2]], **options)
            assert squigpipe.differing_sites(table)["start"] == pytest.approx([149], abs=1)
        plus = [read for read in sample if read.strand == "+"]
        table = squigpipe.site_table([plus[:12], plus[12:23], plus[23:]], **options)
    assert np.nanmin(table["test_variance"]) == pytest.approx(1 / 24 + 1 / 24)
    assert squigpipe.differing_sites(table)["start"] == pytest.approx([149], abs=1)
