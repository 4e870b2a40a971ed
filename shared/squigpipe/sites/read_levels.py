"""Measuring one read: its level and dwell at each position, and what the test needs besides."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.features import label_ends_and_junctions
from squigpipe.refinement.guide import MAX_SHORT_GAP_BASES
from squigpipe.transforms.features import FEATURES, fill_feature_rows, fill_ref_difference_flags
from squigpipe.transforms.scale import Unit, signal_in_unit
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.signal import (
    Float32s,
    Floats,
    Integers,
    Signal,
    measure_ranges,
    positions_and_sample_ranges,
    signal_order,
)

BASE_EFFECT_RADIUS = 6  # A base affects the level up to this many positions away.
_VALUE_NAMES_FOR_SITE_TEST = (*FEATURES, "differs", "context", "dwell")
# Indices among the values of one position. With or without a test, level is first and dwell last.
LEVEL_COLUMN = 0
DWELL_COLUMN = -1
END_OR_JUNCTION_COLUMN = _VALUE_NAMES_FOR_SITE_TEST.index("context")
_DIFFERS_FROM_REF_COLUMN = _VALUE_NAMES_FOR_SITE_TEST.index("differs")
# In raw samples. Refinement stretches shorter dwells towards four samples whatever the sample
# rate, so shorter dwells cannot be compared between rates.
_MIN_COMPARABLE_DWELL_SAMPLES = 4.5
# A read's usual dwell and noise are taken from at most this many positions. So a long read that
# lies in several sections need not be measured whole in each.
_MAX_TYPICAL_POSITIONS = 512


def values_per_position(for_test: bool) -> int:
    return len(_VALUE_NAMES_FOR_SITE_TEST) if for_test else 2


def _indices_in_spans(
    positions: Integers, spans: Integers, count: int
) -> slice | NDArray[np.bool_]:
    """Return the index that selects the `count` positions which lie in the spans."""
    if count == len(positions):
        return slice(None)
    first, stop = positions.searchsorted((spans.item(0, 0), spans.item(-1, 1)))
    if stop - first == count:
        return slice(first, stop)
    is_inside: NDArray[np.bool_] = spans[:, :2].ravel().searchsorted(positions, "right") % 2 == 1
    return is_inside


class ReadMeasurer(NamedTuple):
    """Measures the signal of reads in one way, so that their values can be compared."""

    unit: Unit
    for_test: bool
    sample_rates: frozenset[float]  # of all reads; dwells are converted to the highest

    def fill_position_values(
        self, alignment: SignalAlignment, signal: Signal, spans: Integers, key: int, out: Float32s
    ) -> None:
        """Fill `out`, which has a row for each kind of value and a column for each position.

        The positions are those in `spans`, whose rows begin with a start and an end. `key` is the
        read's sampling key.
        """
        signal = signal_in_unit(signal, self.unit, alignment)
        ranges = positions_and_sample_ranges(alignment)
        positions = ranges[0]
        wanted = _indices_in_spans(positions, spans, out.shape[1])
        order = signal_order(alignment)
        measured = measure_ranges(ranges[:, wanted][:, order], signal)
        out_in_signal_order = out[:, order]
        if self.for_test:
            evenly = slice(None, None, -(-len(positions) // _MAX_TYPICAL_POSITIONS))
            if out.shape[1] == len(positions):
                typical = measured.rows(evenly)
            else:
                typical = measure_ranges(ranges[:, order][:, evenly], signal)
            fill_feature_rows(measured, typical, out_in_signal_order[: len(FEATURES)])
            differs, contexts = np.empty((2, len(positions)), np.float32)
            fill_ref_difference_flags(positions, alignment.tags, differs)
            label_ends_and_junctions(positions, MAX_SHORT_GAP_BASES, BASE_EFFECT_RADIUS, contexts)
            out[_DIFFERS_FROM_REF_COLUMN] = differs[wanted]
            out[END_OR_JUNCTION_COLUMN] = contexts[wanted]
        else:
            out_in_signal_order[LEVEL_COLUMN] = measured.means
        dwells = measured.ends - measured.starts
        if self.sample_rates == {signal.rate}:
            out_in_signal_order[DWELL_COLUMN] = dwells
        else:
            out_in_signal_order[DWELL_COLUMN] = self._dithered_dwells_at_max_rate(
                dwells, measured.positions, signal.rate, key
            )

    def _dithered_dwells_at_max_rate(
        self, dwells: Integers, positions: Integers, rate: float, key: int
    ) -> Floats:
        """Return the dwells in raw samples at the highest sample rate.

        Whole numbers at one rate fall between the whole numbers at another, which a rank test would
        take for a difference. So each dwell is also dithered by up to half a sample. The amount
        depends only on the read and the site, so results are repeatable.
        """
        dither = ((positions & 0xFFFF) * 0.618034 + key % 1009 / 1009) % 1 - 0.5
        min_seconds = _MIN_COMPARABLE_DWELL_SAMPLES / min(self.sample_rates)
        seconds = np.maximum((dwells + dither) / rate, min_seconds)
        return np.asarray(seconds * max(self.sample_rates))
