"""The share of reads that are modified at each site, in the columns of modkit's bedMethyl.

Each read is called once, on any core, and leaves one small number for each of its sites. The reads
are sorted on disk, as for ss-pileup, so only the sites of those that overlap are in memory.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from enum import IntEnum
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.names import to_text
from squigpipe.base.report import Report
from squigpipe.calls.calling import CallingOptions, ModificationCaller, ReadCalls
from squigpipe.calls.marking import Basecall, WantedBases
from squigpipe.formats.column_registry import ColumnSpec
from squigpipe.formats.tables.cells import Cells, Rows, format_as_tsv_rows, without_padding
from squigpipe.pipeline.feed import Feed
from squigpipe.streams.disk_sort import DiskSorter
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.modification import MIN_SURE_RATIO
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Integers
from squigpipe.values.targets import Motif


class _Outcome(IntEnum):
    """How one read counts at one site. These are in the order of bedMethyl's columns."""

    MODIFIED = 0
    CANONICAL = 1
    OTHER_MODIFIED = 2
    DELETED = 3
    FAILED = 4
    DIFFERENT = 5
    NO_CALL = 6


# For each `Basecall`, the outcome that it forces whatever the call; -1 if the call decides.
_OUTCOME_IF_APART = np.full(len(Basecall), -1)
_OUTCOME_IF_APART[Basecall.DELETION] = _Outcome.DELETED
_OUTCOME_IF_APART[Basecall.MISMATCH] = _Outcome.DIFFERENT
_OUTCOME_IF_APART[Basecall.OTHER_MOTIF] = _Outcome.NO_CALL
_COUNT_COLUMNS = [outcome.name.lower() for outcome in _Outcome]
FREQUENCY_COLUMNS = {
    "contig": ColumnSpec("text"),
    "start": ColumnSpec("integer"),
    "end": ColumnSpec("integer"),
    "code": ColumnSpec("text"),
    "strand": ColumnSpec("text"),
    "valid_coverage": ColumnSpec("integer"),
    "percent_modified": ColumnSpec("decimal"),
} | dict.fromkeys(_COUNT_COLUMNS, ColumnSpec("integer"))
_PERCENT_DECIMALS = 2
# The probability at a sure ratio. The margin keeps a ratio of exactly 2 sure after rounding.
_MIN_SURE_PROBABILITY = 1 / (1 + np.exp(-MIN_SURE_RATIO)) - 1e-9
# An observation is one read's outcome at one site. Its key holds, from the highest digits down: the
# position, the strand, the kind of call, whether the read was called there, and the outcome.
_KEYS_PER_SITE = 2 * len(_Outcome)
_MIN_OBSERVATIONS_TO_COUNT = 1 << 17  # Counting fewer at a time would be slower.
# It is a warning if over this share of the surely modified calls is left out for one reason.
_MAX_SHARE_LEFT_OUT = 0.2
# For miscalls, that share must also exceed the one among surely unmodified calls by this much.
_MAX_EXCESS_SHARE_APART = 0.1
_MIN_CALLS_TO_COMPARE = 50  # Fewer sure calls give no warning.


class _PackedKeys(NamedTuple):
    """The rising keys of one read's observations, as small differences."""

    contig: str
    first: int
    steps: bytes
    step_type: str  # the NumPy type of the steps, which is the smallest that holds them


def _unpack_keys(first: int, steps: bytes, step_type: str) -> Integers:
    return np.append(first, np.frombuffer(steps, step_type).astype(np.int64)).cumsum()


def frequency_options(
    motif: Motif | None, code: str | None, regions: Regions | None
) -> CallingOptions:
    """Return the options that the caller of `write_frequencies` must have."""
    wanted = WantedBases(by_position=regions)
    return CallingOptions(motif, code, wanted, with_basecalls=True, with_uncalled=True)


def write_frequencies(
    feed: Feed, caller: ModificationCaller, write: Callable[[Rows], object]
) -> None:
    """Pass each called site's row to `write`, in order of contig name, position and strand."""
    kind_count = len(caller.kinds)
    keys_per_position = 2 * kind_count * _KEYS_PER_SITE

    def observe(alignment: SignalAlignment, report: Report) -> Iterator[_PackedKeys]:
        calls = caller.calls(alignment, report)
        if not len(calls.positions):
            return
        sites = (2 * calls.positions + (alignment.strand == "-")) * kind_count + calls.kinds
        outcomes = _outcomes(calls)
        keys = (2 * sites + np.isfinite(calls.ratios)) * len(_Outcome) + outcomes
        _tally_sure_calls(calls, outcomes, report)
        steps = keys[1:] - keys[:-1]
        small_steps = steps.astype(np.min_scalar_type(steps.max(initial=0)))
        yield _PackedKeys(
            alignment.target, keys.item(0), small_steps.tobytes(), small_steps.dtype.str
        )

    with ExitStack() as stack:
        sorter = DiskSorter(stack)
        feed.run(observe, lambda x: sorter.add(x.contig, x.first // keys_per_position, x[1:]))
        for contig, reads in groupby(sorter.sorted_values(), itemgetter(0)):
            by_start = ((start, _unpack_keys(*packed)) for _, start, packed in reads)
            for keys, counts in _count_observations(by_start, keys_per_position):
                write(_rows(to_text(contig), keys, counts, caller))
    _warn_if_modified_calls_are_left_out(feed.report)


def _outcomes(calls: ReadCalls) -> Integers:
    """Return the `_Outcome` of each call. A base that the read lacks is never counted as called."""
    this_modification, any_modification = calls.probabilities()
    outcomes = np.full(len(calls.ratios), _Outcome.FAILED.value)
    other_modification = any_modification - this_modification
    outcomes[other_modification >= _MIN_SURE_PROBABILITY] = _Outcome.OTHER_MODIFIED
    outcomes[this_modification >= _MIN_SURE_PROBABILITY] = _Outcome.MODIFIED
    outcomes[any_modification <= 1 - _MIN_SURE_PROBABILITY] = _Outcome.CANONICAL
    outcomes[np.isnan(calls.ratios)] = _Outcome.NO_CALL
    apart = _OUTCOME_IF_APART.take(calls.basecalls)
    return np.where(apart < 0, outcomes, apart)


def _count_observations(
    reads: Iterable[tuple[int, Integers]], keys_per_position: int
) -> Iterator[tuple[Integers, Integers]]:
    """Yield rising keys and how often each occurs, in chunks that never cut through a position.

    `reads` has the first position and the keys of each read of a contig, in order of position.
    """
    keys = counts = np.empty(0, np.int64)
    waiting: list[Integers] = []
    waiting_count = 0

    def count_below(position: int) -> tuple[Integers, Integers]:
        """Count the waiting keys. Return those below the position, and keep the others."""
        nonlocal keys, counts
        distinct, indices = np.unique(np.concatenate([keys, *waiting]), return_inverse=True)
        totals = np.bincount(indices[len(keys) :], minlength=len(distinct))
        totals[indices[: len(keys)]] += counts
        cut = (distinct // keys_per_position).searchsorted(position)
        keys = distinct[cut:]
        counts = totals[cut:]
        return distinct[:cut], totals[:cut]

    for start, read_keys in reads:
        if waiting_count >= max(_MIN_OBSERVATIONS_TO_COUNT, len(keys)):
            yield count_below(start)  # No later read has a site before `start`.
            waiting.clear()
            waiting_count = 0
        waiting.append(read_keys)
        waiting_count += len(read_keys)
    yield count_below(MAX_COORDINATE + 1)


def _rows(contig: str, keys: Integers, counts: Integers, caller: ModificationCaller) -> Rows:
    """Return a row for each site at which at least one read was called."""
    sites, site_indices = np.unique(keys // _KEYS_PER_SITE, return_inverse=True)
    table = np.zeros((len(sites), _KEYS_PER_SITE), np.int64)
    table[site_indices, keys % _KEYS_PER_SITE] = counts
    uncalled, called = np.hsplit(table, 2)
    has_call = called.any(axis=1)
    by_outcome = (uncalled + called)[has_call].T
    stranded_positions, kinds = np.divmod(sites[has_call], len(caller.kinds))
    positions, is_minus = np.divmod(stranded_positions, 2)
    valid = by_outcome[: _Outcome.OTHER_MODIFIED + 1].sum(axis=0)
    percent = 100 * by_outcome[_Outcome.MODIFIED] / np.maximum(valid, 1)
    cells: dict[str, Cells] = {
        "contig": contig,
        "start": positions,
        "end": positions + 1,
        "code": np.array([kind.code for kind in caller.kinds], "S")[kinds],
        "strand": np.array([b"+", b"-"])[is_minus],
        "valid_coverage": valid,
        "percent_modified": percent.round(_PERCENT_DECIMALS),
    }
    return len(positions), cells | dict(zip(_COUNT_COLUMNS, by_outcome, strict=True))


def as_bedmethyl(rows: Rows) -> bytearray:
    """Return the rows as text. bedMethyl repeats some values, to fill the nine columns of BED."""
    count, cells = rows
    cells = cells | {"colour": "255,0,0"}
    bed = "contig", "start", "end", "code", "valid_coverage", "strand", "start", "end", "colour"
    names = *bed, "valid_coverage", "percent_modified", *_COUNT_COLUMNS
    columns = [(cells[name], _PERCENT_DECIMALS) for name in names]
    return without_padding(format_as_tsv_rows(count, columns))


def _tally_sure_calls(calls: ReadCalls, outcomes: Integers, report: Report) -> None:
    is_apart = _OUTCOME_IF_APART.take(calls.basecalls) >= 0
    for name, sign in ("modified", 1), ("unmodified", -1):
        is_sure = sign * calls.ratios >= MIN_SURE_RATIO
        report.tally.sums[f"surely {name}"] += int(np.count_nonzero(is_sure))
        report.tally.sums[f"surely {name}, apart"] += int(np.count_nonzero(is_sure & is_apart))
    # A surely modified call fails only if another code is called at the same base.
    is_contested = (calls.ratios >= MIN_SURE_RATIO) & (outcomes == _Outcome.FAILED.value)
    report.tally.sums["surely modified, failed"] += int(np.count_nonzero(is_contested))


def _warn_if_modified_calls_are_left_out(report: Report) -> None:
    """Warn if many surely modified calls are not counted as valid, which lowers every share."""
    sums = report.tally.sums
    if sums["surely modified"] < _MIN_CALLS_TO_COMPARE:
        return
    modified, unmodified = (
        sums[f"surely {name}, apart"] / max(sums[f"surely {name}"], _MIN_CALLS_TO_COMPARE)
        for name in ("modified", "unmodified")
    )
    if modified > max(unmodified + _MAX_EXCESS_SHARE_APART, _MAX_SHARE_LEFT_OUT):
        report.warn(
            f"the read lacks the base or its motif in {modified:.0%} of the surely modified calls, "
            "and these are counted apart (if the modification causes miscalls, the shares are too "
            "low, and only the table has every call)"
        )
    contested = sums["surely modified, failed"] / sums["surely modified"]
    if contested > _MAX_SHARE_LEFT_OUT:
        report.warn(
            f"{contested:.0%} of the surely modified calls count as failed, as two codes fit them "
            "alike, so the shares are too low (call the modifications one at a time)"
        )
