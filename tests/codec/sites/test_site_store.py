"""Tested sites take little scratch space, and come back exactly as they went in."""

import io
import sqlite3
from contextlib import ExitStack

import numpy as np
import pandas
import pytest

from messages import raises
from squigpipe.base import codes
from squigpipe.sites import packed_columns, site_store
from support import run

SITES = 30_000


def made_up_sites(rng, depth, contig_length=SITES, strands="+", step=1):
    """Return a table with 9-mers and replicates, whose values are about as noisy as real ones."""
    numbers = np.arange(SITES)
    positions = numbers // len(strands)
    sequence = "".join(rng.choice(list("ACGT"), SITES * step + 9))
    kmers = [sequence[x * step : x * step + 9] for x in positions]
    signs = [strands[x % len(strands)] for x in numbers]
    complement = str.maketrans("ACGT", "TGCA")
    depths = depth + rng.poisson(np.sqrt(depth), (2, SITES))
    variances = (1 / depths).sum(axis=0)
    distances = (variances + 0.015) * rng.chisquare(8, SITES) / 8
    distances[rng.random(SITES) < 0.002] *= 30
    table = {
        "contig": [f"ENST{x * 7919 % 10**6:011}.1" for x in positions // contig_length],
        "start": positions % contig_length * step,
        "end": positions % contig_length * step + 1,
        "strand": signs,
        "kmer": [
            x if sign == "+" else x.translate(complement)[::-1]
            for x, sign in zip(kmers, signs, strict=True)
        ],
        "depth": depths[0],
        "control_depth": depths[1],
        "level_diff": rng.normal(0, 3 * np.sqrt(variances + 0.015)).round(3),
        "dwell_ratio": rng.lognormal(0, np.sqrt(variances + 0.015)).round(3),
        "fraction": np.where(rng.random(SITES) < 0.5, np.nan, rng.random(SITES).round(2)),
        "variant": np.repeat(rng.beta(2, 12, SITES // 5), 5).round(2),
        "test_distance": distances.round(6),
        "test_variance": (variances * np.maximum(1, rng.lognormal(0, 0.3, SITES))).round(6),
        "test_df": depths.clip(max=48).sum(axis=0) + 11.0,
        "test_end": ["."] * (SITES - 1) + ["test=1,replicates=2+2"],
    }
    return pandas.DataFrame(table)


SHAPES = {
    "shallow": {"depth": 4},
    "very deep": {"depth": 1900},
    "both strands": {"depth": 30, "strands": "+-"},
    "short contigs": {"depth": 30, "contig_length": 30},
    "scattered sites": {"depth": 30, "step": 20},
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_a_site_takes_at_most_15_bytes(shape, tmp_path, monkeypatch):
    connect = sqlite3.connect

    def connect_to_lasting_file(_):
        """SQLite's own temporary files have no name, and their first 2 MB stay in memory."""
        database = connect(tmp_path / str(len(list(tmp_path.iterdir()))), isolation_level=None)
        database.executescript("PRAGMA synchronous = OFF; PRAGMA journal_mode = OFF")
        return database

    monkeypatch.setattr(sqlite3, "connect", connect_to_lasting_file)
    table = made_up_sites(np.random.default_rng(1), **shape)
    assert run("ss-sites", stdin=table.to_csv(sep="\t", index=False, na_rep=".")).table
    assert 4 < sum(path.stat().st_size for path in tmp_path.iterdir()) / SITES <= 15


def test_every_value_comes_back_in_order():
    table = made_up_sites(np.random.default_rng(2), depth=30, contig_length=700, strands="+-")
    text = run("ss-sites --all", stdin=table.to_csv(sep="\t", index=False, na_rep=".")).out
    found = pandas.read_csv(io.StringIO(text), sep="\t", na_values=".")
    expected = table.sort_values(["contig", "start", "strand"], ignore_index=True)
    names = [name for name in found if name in expected]
    assert len(names) == 11
    pandas.testing.assert_frame_equal(found[names], expected[names], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0.0, -0.0, -0.0004, 0.0005, -1.2346], [0.0, -0.0, -0.0, 0.001, -1.235]),
        ([np.nan, 1e9, -1e9], [np.nan, 1e9, -1e9]),
        ([np.nan, np.nan], [np.nan, np.nan]),
        ([2.0**52, -(2.0**52)], [2.0**52, -(2.0**52)]),
        ([2.0**53, 0.1234], [2.0**53, 0.123]),
        ([2.0**90, np.nan, -0.1236], [2.0**90, np.nan, -0.124]),
    ],
)
def test_decimals_are_rounded_and_keep_their_sign(values, expected):
    found = packed_columns.unpack(packed_columns.pack_decimals(np.array(values), 3))
    assert repr(found.tolist()) == repr(expected)


@pytest.mark.parametrize("values", [[0], [5, 4, 260, 4], [2**63 - 1, 0, 10**15, -(2**63), 7]])
def test_integers_of_any_size(values):
    assert packed_columns.unpack(packed_columns.pack_integers(np.array(values))).tolist() == values


def test_text_of_unequal_lengths():
    kmers = [b"ACGTN", b"", b"AC"]
    assert packed_columns.unpack(packed_columns.pack_text(np.array(kmers))).tolist() == kmers


def test_an_overlap_names_the_two_sources_among_several():
    with ExitStack() as stack:
        store = site_store.SiteStore(stack)
        for source, starts in ("a", [1, 2]), ("b", [7, 8]), ("c", [3]), ("d", [7, 9]):
            strands = np.full(len(starts), b"+")
            store.add("chr", {"start": np.array(starts), "strand": strands}, source)
        with raises(codes.SITES_OVERLAP, "chr:8", "b and d"):
            list(store.blocks(["start", "strand"]))
