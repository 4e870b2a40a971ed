"""From tested sites in any order to the places that differ, best first, in flat memory.

The sites wait in SQLite, since no p-value is known until all have been seen.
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
from squigpipe.formats.tables.tested import TEST_COLUMNS, Columns, Tested
from squigpipe.sites import significance
from squigpipe.sites.background import (
    STRETCH,
    USUAL_VARIANCE,
    Background,
    BackgroundEstimator,
)
from squigpipe.sites.verdict import MIN_SITES, Verdict
from squigpipe.streams.scratch import errors_explained
from squigpipe.values.signal import Floats

_TYPES: dict[str, CellType] = {
    "contig": "text", "start": "integer", "end": "integer", "strand": "text", "kmer": "text",
    "p_value": "decimal", "q_value": "decimal", "level_diff": "decimal", "dwell_ratio": "decimal",
    "fraction": "decimal", "variant": "decimal", "depth": "integer", "control_depth": "integer",
}  # fmt: skip
COLUMNS = {name: ColumnSpec(kind) for name, kind in _TYPES.items()}
_PLACES = {"level_diff": 3, **TEST_COLUMNS}
_BLOCK = 64 * STRETCH  # positions that are in memory at a time
# Significant sites this near are one place. With less, one base's effect would split in two at a
# level that it leaves alone; with more, distinct bases would merge.
_NEIGHBOURS = 5
_DEEPEST_COUNTED = 10_000


class Ranking:
    """Takes the tables of all jobs, and then gives their tested sites or their places."""

    def __init__(self, stack: ExitStack, max_q: float = DEFAULT_MAX_Q) -> None:
        self._max_q = max_q
        self._run_variance = 0.0
        self._site_q_values = significance.QValues()
        self._place_q_values = significance.QValues()
        self._listed = 0  # places
        self._covered = 0  # sites
        self._compared = 0  # sites with a distance, some of which may lack replicates
        self._depths = np.zeros(_DEEPEST_COUNTED + 1, np.int64)  # sites, by their shallower side
        self._sources: list[str] = []
        self._store = stack.enter_context(closing(sqlite3.connect("")))
        self._store.execute("CREATE TABLE blocks (contig, block, source, data)")
        self._store.execute("CREATE INDEX in_order ON blocks (contig, block)")
        self._store.execute(f"CREATE TABLE places (strength, {', '.join(COLUMNS)})")

    def add(self, tested: Tested) -> None:
        if self._sources[-1:] != [tested.source]:
            self._sources.append(tested.source)
        columns = _rows(tested.columns, ~np.isnan(tested.columns["test_distance"]))
        self._covered += len(tested.columns["start"]) + tested.shallow_sites
        self._compared += len(columns["start"])
        for name, places in _PLACES.items():  # as text has them, so that Python gives the same
            columns[name] = _rounded(columns[name], places)
        depths = np.minimum(columns["depth"], columns["control_depth"])
        depths = depths[~np.isnan(columns["test_variance"])]
        np.add.at(self._depths, depths.clip(max=_DEEPEST_COUNTED), 1)
        blocks = columns["start"] // _BLOCK
        with errors_explained(sqlite3.OperationalError):
            for block in np.unique(blocks).tolist():
                data = pickle.dumps(_rows(columns, blocks == block), pickle.HIGHEST_PROTOCOL)
                row = to_bytes(tested.contig), block, len(self._sources) - 1, data
                self._store.execute("INSERT INTO blocks VALUES (?, ?, ?, ?)", row)

    def finish(self) -> Verdict:
        """Call it once all tables are in. Raises RecordError if they overlap."""
        tested = int(self._depths.sum())
        background = self._estimate_background()
        # A few sites may all lie at one modification, which would then pass for the runs' doing.
        if tested < MIN_SITES:
            background = Background(min(background.variance, USUAL_VARIANCE), [])
        self._run_variance = background.variance

        for _, columns in self._ranked():
            self._site_q_values.add(columns["rank"])
        # Sites that lack replicates count as tests, or replicates would lower the bar.
        self._site_q_values.finish(self._compared)
        with errors_explained(sqlite3.OperationalError):
            self._store_places()
        # Any site could be the best of a false place, so places are judged against all sites.
        self._place_q_values.finish(self._compared)
        self._listed = self._place_q_values.count_up_to(self._max_q)
        return Verdict(
            covered=self._covered,
            tested=tested,
            significant=self._site_q_values.count_up_to(self._max_q),
            places=self._listed,
            max_p=self._max_q * max(self._listed, 1) / max(self._compared, 1),
            background=background,
            depth=int(np.cumsum(self._depths).searchsorted(tested / 2)),
            max_q=self._max_q,
        )

    def sites(self) -> Iterator[Rows]:
        """Yield every tested site, in order of position. Its q-value is a rate over sites."""
        for contig, columns in self._judged():
            yield len(columns["start"]), {"contig": contig, **columns}

    def places(self) -> Iterator[Rows]:
        """Yield the best site of each place, best first. Its q-value is a rate over places."""
        order = "p_value, strength DESC, contig, start, strand"
        with errors_explained(sqlite3.OperationalError):
            query = f"SELECT {', '.join(COLUMNS)} FROM places ORDER BY {order} LIMIT ?"
            found = self._store.execute(query, [self._listed])
        while some := found.fetchmany(4096):
            for contig, run in groupby(some, itemgetter(0)):
                _, *values = zip(*run, strict=True)
                cells: dict[str, Any] = {
                    name: np.array(column, float if _TYPES[name] == "decimal" else None)
                    for name, column in zip(list(COLUMNS)[1:], values, strict=True)
                }
                cells["q_value"] = self._place_q_values.at(significance.ranks_of(cells["p_value"]))
                yield len(values[0]), {"contig": to_text(contig), **cells}

    def _blocks(self) -> Iterator[tuple[str, Columns]]:
        """Yield the sites that have a distance, in order."""
        stored = self._store.execute("SELECT * FROM blocks ORDER BY contig, block")
        for (contig, _), group in groupby(stored, itemgetter(0, 1)):
            parts = [(pickle.loads(data), source) for _, _, source, data in group]
            columns = _joined([part for part, _ in parts])
            places = 2 * columns["start"] + (columns["strand"] == b"-")
            order = places.argsort(kind="stable")
            if len(repeats := np.flatnonzero(np.diff(places[order]) == 0)):
                first, second = order[repeats[0] : repeats[0] + 2]
                sources = [self._sources[x] for part, x in parts for _ in part["start"]]
                site = f"{to_text(contig)}:{columns['start'][first] + 1}"
                raise record_error(codes.SITES_OVERLAP, site, sources[first], sources[second])
            yield to_text(contig), _rows(columns, order)

    def _estimate_background(self) -> Background:
        estimator = BackgroundEstimator()
        for contig, columns in self._blocks():
            estimator.add(
                contig,
                stretches=columns["start"] // STRETCH * 2 + (columns["strand"] == b"-"),
                distances=columns["test_distance"],
                variances=_read_variances(columns),
                df=columns["test_df"],
            )
        return estimator.finish()

    def _ranked(self) -> Iterator[tuple[str, Columns]]:
        """Yield the tested sites in order, with the rank of each one's p-value."""
        for contig, compared in self._blocks():
            columns = _rows(compared, ~np.isnan(compared["test_variance"]))
            distances = columns["test_distance"]
            of_reads = _read_variances(columns)
            others = columns["test_variance"] - of_reads
            p = significance.p_values(
                distances, of_reads, columns["test_df"], self._run_variance, others
            )
            strengths = distances / (columns["test_variance"] + self._run_variance)
            yield contig, {**columns, "rank": significance.ranks_of(p), "F": strengths}

    def _judged(self) -> Iterator[tuple[str, Columns]]:
        for contig, columns in self._ranked():
            ranks = columns["rank"]
            found = {"p_value": significance.p_at(ranks), "q_value": self._site_q_values.at(ranks)}
            yield contig, {**columns, **found, "end": columns["start"] + 1}

    def _store_places(self) -> None:
        """Store the best site of each run of significant sites, whether it is listed or not."""
        # A stricter --max-q then only shortens the list, and does not split its places.
        max_site_q = max(self._max_q, DEFAULT_MAX_Q)
        for contig, blocks in groupby(self._judged(), itemgetter(0)):
            open_ended: dict[bytes, Columns] = {}  # the last place of each strand, which may go on
            for _, columns in blocks:
                is_significant = columns["q_value"] <= max_site_q
                for strand in np.unique(columns["strand"][is_significant]).tolist():
                    found = _rows(columns, is_significant & (columns["strand"] == strand))
                    found["reach"] = found["start"]
                    earlier = [open_ended[strand]] if strand in open_ended else []
                    best = _best_of_each_place(_joined([*earlier, found]))
                    self._store_sites(contig, _rows(best, slice(-1)))
                    open_ended[strand] = _rows(best, slice(-1, None))
            for last in open_ended.values():
                self._store_sites(contig, last)

    def _store_sites(self, contig: str, sites: Columns) -> None:
        columns = [sites[name].tolist() for name in ("F", *list(COLUMNS)[1:])]
        rows = [(row[0], to_bytes(contig), *row[1:]) for row in zip(*columns, strict=True)]
        self._store.executemany(f"INSERT INTO places VALUES (?{', ?' * len(COLUMNS)})", rows)
        self._place_q_values.add(sites["rank"])


def _best_of_each_place(sites: Columns) -> Columns:
    """Of rising sites on one strand. A row's `reach` is the last site of what it stands for."""
    is_first = np.append(True, sites["start"][1:] - sites["reach"][:-1] > _NEIGHBOURS)
    firsts = np.flatnonzero(is_first)
    best = np.lexsort((-sites["F"], sites["rank"], np.cumsum(is_first)))[firsts]
    return {**_rows(sites, best), "reach": np.maximum.reduceat(sites["reach"], firsts)}


def _read_variances(columns: Columns) -> Floats:
    """Return the variance that pooling would give. It is the same with and without replicates."""
    pooled = 1 / columns["depth"].clip(1) + 1 / columns["control_depth"].clip(1)
    pooled = _rounded(pooled, TEST_COLUMNS["test_variance"]).clip(1e-9)
    return np.asarray(np.fmin(pooled, columns["test_variance"]))


def _rounded(values: Floats, decimals: int) -> Floats:
    return np.asarray(np.trunc(values * 10**decimals + np.copysign(0.5, values)) / 10**decimals)


def _rows(columns: Columns, which: Any) -> Columns:
    return {name: values[which] for name, values in columns.items()}


def _joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
