"""Rank tested sites, given in any order, and list the places that differ, best first.

A place is a cluster of nearby significant sites. No p-value is known until all sites have been
seen, so the sites wait on disk in SQLite, and memory stays constant.
"""

import pickle
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.limits import DEFAULT_MAX_Q
from squigpipe.base.names import to_bytes, to_text
from squigpipe.formats.column_registry import CellType, ColumnSpec
from squigpipe.formats.tables.cells import Rows
from squigpipe.formats.tables.tested import TEST_COLUMNS, Columns, TestedSiteRows
from squigpipe.sites import significance
from squigpipe.sites.background import (
    STRETCH,
    USUAL_RUN_VARIANCE,
    Background,
    BackgroundEstimator,
)
from squigpipe.sites.summary import MIN_SITES_FOR_BACKGROUND, RankingSummary
from squigpipe.streams.scratch import as_scratch_errors
from squigpipe.values.signal import Floats

_CELL_TYPES: dict[str, CellType] = {
    "contig": "text",
    "start": "integer",
    "end": "integer",
    "strand": "text",
    "kmer": "text",
    "p_value": "decimal",
    "q_value": "decimal",
    "level_diff": "decimal",
    "dwell_ratio": "decimal",
    "fraction": "decimal",
    "variant": "decimal",
    "depth": "integer",
    "control_depth": "integer",
}
COLUMNS = {name: ColumnSpec(kind) for name, kind in _CELL_TYPES.items()}
_DECIMALS = {"level_diff": 3, **TEST_COLUMNS}
_BLOCK = 64 * STRETCH  # Sites are stored and loaded in blocks of this many positions.
# Significant sites at most this many bases apart form one place. With less, one modification
# would split in two wherever it leaves a level unchanged. With more, separate ones would merge.
_MAX_GAP_IN_PLACE = 5
_MAX_COUNTED_DEPTH = 10_000  # Deeper sites count as this deep when the median depth is found.


class Ranking:
    """Collects tables from `ss-pileup --test`, and then yields their sites or their places.

    A place is a cluster of nearby significant sites.
    """

    def __init__(self, stack: ExitStack, max_q: float = DEFAULT_MAX_Q) -> None:
        self._max_q = max_q
        self._run_variance = 0.0
        self._site_q_values = significance.QValues()
        self._place_q_values = significance.QValues()
        self._listed_places = 0
        self._covered_sites = 0
        # The number of sites with a `test_distance`. Some of them may still get no p-value, because
        # too few replicates have reads there.
        self._compared_sites = 0
        # The number of tested sites at each depth of the shallower sample.
        self._depth_histogram = np.zeros(_MAX_COUNTED_DEPTH + 1, np.int64)
        self._sources: list[str] = []
        self._database = stack.enter_context(closing(sqlite3.connect("")))
        self._database.execute("CREATE TABLE blocks (contig, block, source, data)")
        self._database.execute("CREATE INDEX in_order ON blocks (contig, block)")
        self._database.execute(f"CREATE TABLE places (strength, {', '.join(COLUMNS)})")

    def add(self, tested: TestedSiteRows) -> None:
        if self._sources[-1:] != [tested.source]:
            self._sources.append(tested.source)
        columns = _select_rows(tested.columns, ~np.isnan(tested.columns["test_distance"]))
        self._covered_sites += len(tested.columns["start"]) + tested.shallow_sites
        self._compared_sites += len(columns["start"])
        # Round as the TSV does, so that the Python API and the commands give the same results.
        for name, decimals in _DECIMALS.items():
            columns[name] = _rounded(columns[name], decimals)
        depths = np.minimum(columns["depth"], columns["control_depth"])
        depths = depths[~np.isnan(columns["test_variance"])]
        np.add.at(self._depth_histogram, depths.clip(max=_MAX_COUNTED_DEPTH), 1)
        blocks = columns["start"] // _BLOCK
        with as_scratch_errors(sqlite3.OperationalError):
            for block in np.unique(blocks).tolist():
                data = pickle.dumps(_select_rows(columns, blocks == block), pickle.HIGHEST_PROTOCOL)
                row = to_bytes(tested.contig), block, len(self._sources) - 1, data
                self._database.execute("INSERT INTO blocks VALUES (?, ?, ?, ?)", row)

    def finish(self) -> RankingSummary:
        """Compute the q-values and cluster the significant sites, once all tables are added.

        Raises RecordError if a site was given twice.
        """
        tested = int(self._depth_histogram.sum())
        background = self._estimate_background()
        # If few sites were tested, one modification may affect them all and be mistaken for
        # variance between runs. The estimate is then capped at the usual variance.
        if tested < MIN_SITES_FOR_BACKGROUND:
            background = Background(min(background.variance, USUAL_RUN_VARIANCE), [])
        self._run_variance = background.variance

        for _, columns in self._blocks_with_p_value_ranks():
            self._site_q_values.add_p_value_ranks(columns["rank"])
        # The multiple-testing correction also counts the sites where too few replicates have reads.
        # Otherwise q-values could be lower with replicates than without.
        self._site_q_values.compute(self._compared_sites)
        with as_scratch_errors(sqlite3.OperationalError):
            self._store_places()
        # Any site could give a false cluster of significant sites, so the correction for clusters
        # counts all sites as tests.
        self._place_q_values.compute(self._compared_sites)
        self._listed_places = self._place_q_values.count_significant(self._max_q)
        return RankingSummary(
            covered=self._covered_sites,
            tested=tested,
            significant=self._site_q_values.count_significant(self._max_q),
            places=self._listed_places,
            max_p=self._max_q * max(self._listed_places, 1) / max(self._compared_sites, 1),
            background=background,
            depth=int(np.cumsum(self._depth_histogram).searchsorted(tested / 2)),
            max_q=self._max_q,
        )

    def sites(self) -> Iterator[Rows]:
        """Yield every tested site in order of position, with q-values corrected over sites."""
        for contig, columns in self._blocks_with_q_values():
            yield len(columns["start"]), {"contig": contig, **columns}

    def places(self) -> Iterator[Rows]:
        """Yield the best site of each cluster of significant sites, best first.

        The q-values are corrected over these clusters, which are called places.
        """
        order = "p_value, strength DESC, contig, start, strand"
        with as_scratch_errors(sqlite3.OperationalError):
            query = f"SELECT {', '.join(COLUMNS)} FROM places ORDER BY {order} LIMIT ?"
            cursor = self._database.execute(query, [self._listed_places])
        while batch := cursor.fetchmany(4096):
            for contig, run in groupby(batch, itemgetter(0)):
                _, *values = zip(*run, strict=True)
                cells: dict[str, Any] = {
                    name: np.array(column, float if _CELL_TYPES[name] == "decimal" else None)
                    for name, column in zip(list(COLUMNS)[1:], values, strict=True)
                }
                ranks = significance.p_value_ranks(cells["p_value"])
                cells["q_value"] = self._place_q_values.of_ranks(ranks)
                yield len(values[0]), {"contig": to_text(contig), **cells}

    def _blocks(self) -> Iterator[tuple[str, Columns]]:
        """Yield the contig and columns of the sites with a `test_distance`, in sorted chunks."""
        stored = self._database.execute("SELECT * FROM blocks ORDER BY contig, block")
        for (contig, _), group in groupby(stored, itemgetter(0, 1)):
            parts = [(pickle.loads(data), source) for _, _, source, data in group]
            columns = _concatenated([part for part, _ in parts])
            sort_keys = 2 * columns["start"] + (columns["strand"] == b"-")
            order = sort_keys.argsort(kind="stable")
            if len(repeats := np.flatnonzero(np.diff(sort_keys[order]) == 0)):
                first, second = order[repeats[0] : repeats[0] + 2]
                sources = [self._sources[x] for part, x in parts for _ in part["start"]]
                site = f"{to_text(contig)}:{columns['start'][first] + 1}"
                raise record_error(codes.SITES_OVERLAP, site, sources[first], sources[second])
            yield to_text(contig), _select_rows(columns, order)

    def _estimate_background(self) -> Background:
        estimator = BackgroundEstimator()
        for contig, columns in self._blocks():
            estimator.add(
                contig,
                stretches=columns["start"] // STRETCH * 2 + (columns["strand"] == b"-"),
                distances=columns["test_distance"],
                variances=_sampling_variances(columns),
                df=columns["test_df"],
            )
        return estimator.finish()

    def _blocks_with_p_value_ranks(self) -> Iterator[tuple[str, Columns]]:
        """Yield the tested sites in chunks, with their F statistics and p-value ranks."""
        for contig, compared in self._blocks():
            columns = _select_rows(compared, ~np.isnan(compared["test_variance"]))
            distances = columns["test_distance"]
            read_variances = _sampling_variances(columns)
            replicate_variances = columns["test_variance"] - read_variances
            p = significance.p_values(
                distances,
                read_variances,
                columns["test_df"],
                self._run_variance,
                replicate_variances,
            )
            strengths = distances / (columns["test_variance"] + self._run_variance)
            yield contig, {**columns, "rank": significance.p_value_ranks(p), "F": strengths}

    def _blocks_with_q_values(self) -> Iterator[tuple[str, Columns]]:
        """Yield the tested sites in chunks, with their p-values and q-values."""
        for contig, columns in self._blocks_with_p_value_ranks():
            ranks = columns["rank"]
            new_columns = {
                "p_value": significance.p_values_of_ranks(ranks),
                "q_value": self._site_q_values.of_ranks(ranks),
                "end": columns["start"] + 1,
            }
            yield contig, {**columns, **new_columns}

    def _store_places(self) -> None:
        """Store the best site of each cluster of significant sites, even if it fails --max-q."""
        # Clusters are formed with the default q-value threshold, or with --max-q if that is looser.
        # A stricter --max-q thus only shortens the list, and does not split any cluster.
        max_site_q = max(self._max_q, DEFAULT_MAX_Q)
        for contig, blocks in groupby(self._blocks_with_q_values(), itemgetter(0)):
            # The last cluster of significant sites on each strand is held back, as it may continue
            # in the next block of positions.
            last_places: dict[bytes, Columns] = {}
            for _, columns in blocks:
                is_significant = columns["q_value"] <= max_site_q
                for strand in np.unique(columns["strand"][is_significant]).tolist():
                    significant = _select_rows(
                        columns, is_significant & (columns["strand"] == strand)
                    )
                    significant["last_position"] = significant["start"]
                    earlier = [last_places[strand]] if strand in last_places else []
                    best = _best_of_each_place(_concatenated([*earlier, significant]))
                    self._insert_places(contig, _select_rows(best, slice(-1)))
                    last_places[strand] = _select_rows(best, slice(-1, None))
            for last in last_places.values():
                self._insert_places(contig, last)

    def _insert_places(self, contig: str, sites: Columns) -> None:
        columns = [sites[name].tolist() for name in ("F", *list(COLUMNS)[1:])]
        rows = [(row[0], to_bytes(contig), *row[1:]) for row in zip(*columns, strict=True)]
        self._database.executemany(f"INSERT INTO places VALUES (?{', ?' * len(COLUMNS)})", rows)
        self._place_q_values.add_p_value_ranks(sites["rank"])


def _best_of_each_place(sites: Columns) -> Columns:
    """Group the sorted sites of one strand into places (clusters), and return each best site.

    An input row may be the best site of a place found by an earlier call. The `last_position`
    column holds the position of the last site in each row's place.
    """
    is_first = np.append(True, sites["start"][1:] - sites["last_position"][:-1] > _MAX_GAP_IN_PLACE)
    firsts = np.flatnonzero(is_first)
    best = np.lexsort((-sites["F"], sites["rank"], np.cumsum(is_first)))[firsts]
    return {
        **_select_rows(sites, best),
        "last_position": np.maximum.reduceat(sites["last_position"], firsts),
    }


def _sampling_variances(columns: Columns) -> Floats:
    """Return the part of each site's variance that comes from the sampling of reads."""
    pooled = 1 / columns["depth"].clip(1) + 1 / columns["control_depth"].clip(1)
    pooled = _rounded(pooled, TEST_COLUMNS["test_variance"]).clip(1e-9)
    return np.asarray(np.fmin(pooled, columns["test_variance"]))


def _rounded(values: Floats, decimals: int) -> Floats:
    """Round to this many decimals, with halves going away from zero."""
    return np.asarray(np.trunc(values * 10**decimals + np.copysign(0.5, values)) / 10**decimals)


def _select_rows(columns: Columns, index: Any) -> Columns:
    return {name: values[index] for name, values in columns.items()}


def _concatenated(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
