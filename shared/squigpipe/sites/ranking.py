"""Rank tested sites, given in any order, and list the places that differ, best first.

A place is a cluster of nearby significant sites. No p-value is known until all sites have been
seen, so the sites wait on disk, and memory stays constant.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import groupby
from operator import itemgetter

import numpy as np

from squigpipe.base.limits import DEFAULT_MAX_Q
from squigpipe.base.names import to_bytes, to_text
from squigpipe.formats.column_registry import CellType, ColumnSpec
from squigpipe.formats.tables.cells import Cells, Rows
from squigpipe.formats.tables.tested import SITE_COLUMN_TYPES, TEST_COLUMNS, Columns, TestedSiteRows
from squigpipe.sites import significance
from squigpipe.sites.background import (
    BACKGROUND_BIN_LENGTH,
    USUAL_BETWEEN_RUN_VARIANCE,
    Background,
    BackgroundEstimator,
)
from squigpipe.sites.packed_columns import rounded
from squigpipe.sites.site_store import SiteStore, concatenated, select_rows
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
# The columns from which the background and the p-values are computed.
_P_VALUE_INPUT_COLUMNS = (
    "start",
    "strand",
    "depth",
    "control_depth",
    "test_distance",
    "test_variance",
    "test_df",
)
# The columns that are stored for a place. Places are listed in order of the first five.
_CLUSTER_COLUMNS = (
    "rank",
    "negated_F",
    "contig",
    "start",
    "strand",
    "kmer",
    "level_diff",
    "dwell_ratio",
    "fraction",
    "variant",
    "depth",
    "control_depth",
)
_CLUSTER_SORT_ORDER = ", ".join(_CLUSTER_COLUMNS[:5])
# Significant sites at most this many bases apart form one place. With less, one modification
# would split in two wherever it leaves a level unchanged. With more, separate ones would merge.
_MAX_GAP_WITHIN_CLUSTER = 5
_DEPTH_HISTOGRAM_CAP = 10_000  # Deeper sites count as this deep when the median depth is found.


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
        self._depth_histogram = np.zeros(_DEPTH_HISTOGRAM_CAP + 1, np.int64)
        self._store = SiteStore(stack)
        self._database = stack.enter_context(closing(sqlite3.connect("")))
        # The table is kept in the order of the list, so SQLite needs no second copy to sort it.
        self._database.execute(
            f"CREATE TABLE places ({', '.join(_CLUSTER_COLUMNS)}, "
            f"PRIMARY KEY ({_CLUSTER_SORT_ORDER})) WITHOUT ROWID"
        )

    def add(self, tested: TestedSiteRows) -> None:
        columns = select_rows(tested.columns, ~np.isnan(tested.columns["test_distance"]))
        self._covered_sites += len(tested.columns["start"]) + tested.omitted_sites
        self._compared_sites += len(columns["start"])
        depths = np.minimum(columns["depth"], columns["control_depth"])
        depths = depths[~np.isnan(columns["test_variance"])]
        np.add.at(self._depth_histogram, depths.clip(max=_DEPTH_HISTOGRAM_CAP), 1)
        self._store.add(tested.contig, columns, tested.source)

    def finish(self) -> RankingSummary:
        """Compute the q-values and cluster the significant sites, once all tables are added.

        Raises RecordError if a site was given twice.
        """
        tested = int(self._depth_histogram.sum())
        background = self._estimate_background()
        # If few sites were tested, one modification may affect them all and be mistaken for
        # variance between runs. The estimate is then capped at the usual variance.
        if tested < MIN_SITES_FOR_BACKGROUND:
            background = Background(min(background.variance, USUAL_BETWEEN_RUN_VARIANCE), [])
        self._run_variance = background.variance

        for _, columns in self._blocks_with_p_value_ranks(_P_VALUE_INPUT_COLUMNS):
            self._site_q_values.add_p_value_ranks(columns["rank"])
        # The multiple-testing correction also counts the sites where too few replicates have reads.
        # Otherwise q-values could be lower with replicates than without.
        self._site_q_values.compute(self._compared_sites)
        with as_scratch_errors(sqlite3.OperationalError):
            self._find_and_store_clusters()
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
        for contig, columns in self._blocks_with_p_value_ranks():
            yield _as_rows(contig, columns, self._site_q_values)

    def places(self) -> Iterator[Rows]:
        """Yield the best site of each cluster of significant sites, best first.

        The q-values are corrected over these clusters, which are called places.
        """
        query = f"SELECT * FROM places ORDER BY {_CLUSTER_SORT_ORDER} LIMIT ?"
        cursor = self._database.execute(query, [self._listed_places])
        while batch := cursor.fetchmany(4096):
            for contig, run in groupby(batch, itemgetter(_CLUSTER_COLUMNS.index("contig"))):
                # SQLite gives NaN back as None, which a float array turns into NaN again.
                columns = {
                    name: np.array(column, float if _CELL_TYPES.get(name) == "decimal" else None)
                    for name, column in zip(_CLUSTER_COLUMNS, zip(*run, strict=True), strict=True)
                }
                yield _as_rows(to_text(contig), columns, self._place_q_values)

    def _estimate_background(self) -> Background:
        estimator = BackgroundEstimator()
        for contig, columns in self._store.blocks(_P_VALUE_INPUT_COLUMNS):
            estimator.add(
                contig,
                stretches=columns["start"] // BACKGROUND_BIN_LENGTH * 2
                + (columns["strand"] == b"-"),
                distances=columns["test_distance"],
                variances=_sampling_variances(columns),
                df=columns["test_df"],
            )
        return estimator.finish()

    def _blocks_with_p_value_ranks(
        self, names: Sequence[str] = tuple(SITE_COLUMN_TYPES)
    ) -> Iterator[tuple[str, Columns]]:
        """Yield the tested sites in chunks, with their F statistics and p-value ranks."""
        for contig, compared in self._store.blocks(names):
            columns = select_rows(compared, ~np.isnan(compared["test_variance"]))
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
            yield contig, {**columns, "rank": significance.p_value_grid_ranks(p), "F": strengths}

    def _find_and_store_clusters(self) -> None:
        """Store the best site of each cluster of significant sites, even if it fails --max-q."""
        # Clusters are formed with the default q-value threshold, or with --max-q if that is looser.
        # A stricter --max-q thus only shortens the list, and does not split any cluster.
        max_site_q = max(self._max_q, DEFAULT_MAX_Q)
        for contig, blocks in groupby(self._blocks_with_p_value_ranks(), itemgetter(0)):
            # The last cluster of significant sites on each strand is held back, as it may continue
            # in the next block of positions.
            last_places: dict[bytes, Columns] = {}
            for _, columns in blocks:
                is_significant = self._site_q_values.of_ranks(columns["rank"]) <= max_site_q
                for strand in np.unique(columns["strand"][is_significant]).tolist():
                    significant = select_rows(
                        columns, is_significant & (columns["strand"] == strand)
                    )
                    significant["last_position"] = significant["start"]
                    earlier = [last_places[strand]] if strand in last_places else []
                    best = _best_site_of_each_cluster(concatenated([*earlier, significant]))
                    self._insert_clusters(contig, select_rows(best, slice(-1)))
                    last_places[strand] = select_rows(best, slice(-1, None))
            for last in last_places.values():
                self._insert_clusters(contig, last)

    def _insert_clusters(self, contig: str, sites: Columns) -> None:
        contigs = np.array([to_bytes(contig)] * len(sites["start"]), object)
        columns = {**sites, "contig": contigs, "negated_F": -sites["F"]}
        rows = zip(*(columns[name].tolist() for name in _CLUSTER_COLUMNS), strict=True)
        placeholders = ", ".join("?" * len(_CLUSTER_COLUMNS))
        self._database.executemany(f"INSERT INTO places VALUES ({placeholders})", rows)
        self._place_q_values.add_p_value_ranks(sites["rank"])


def _as_rows(contig: str, columns: Columns, q_values: significance.QValues) -> Rows:
    """Return ranked sites as rows of the output, which have an end, a p-value and a q-value."""
    cells: dict[str, Cells] = {
        **columns,
        "contig": contig,
        "end": columns["start"] + 1,
        "p_value": significance.p_values_of_grid_ranks(columns["rank"]),
        "q_value": q_values.of_ranks(columns["rank"]),
    }
    return len(columns["start"]), cells


def _best_site_of_each_cluster(sites: Columns) -> Columns:
    """Group the sorted sites of one strand into places (clusters), and return each best site.

    An input row may be the best site of a place found by an earlier call. The `last_position`
    column holds the position of the last site in each row's place.
    """
    is_first = np.append(
        True, sites["start"][1:] - sites["last_position"][:-1] > _MAX_GAP_WITHIN_CLUSTER
    )
    firsts = np.flatnonzero(is_first)
    best = np.lexsort((-sites["F"], sites["rank"], np.cumsum(is_first)))[firsts]
    return {
        **select_rows(sites, best),
        "last_position": np.maximum.reduceat(sites["last_position"], firsts),
    }


def _sampling_variances(columns: Columns) -> Floats:
    """Return the part of each site's variance that comes from the sampling of reads."""
    pooled = 1 / columns["depth"].clip(1) + 1 / columns["control_depth"].clip(1)
    pooled = rounded(pooled, TEST_COLUMNS["test_variance"]).clip(1e-9)
    return np.asarray(np.fmin(pooled, columns["test_variance"]))
