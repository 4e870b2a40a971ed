"""Measuring one read: its level and dwell at each position, and what the test needs besides."""

from typing import NamedTuple

import numpy as np

from squigpipe._core.features import label_ends_and_junctions
from squigpipe.refinement.guide import MAX_SHORT_GAP_BASES
from squigpipe.transforms.features import FEATURES, fill_feature_rows, fill_ref_difference_flags
from squigpipe.transforms.scale import Unit, signal_in_unit
from squigpipe.values.alignment import SignalAlignment, Tags, crop
from squigpipe.values.signal import Float32s, Floats, Integers, MeasuredPositions, Signal, measure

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


def values_per_position(for_test: bool) -> int:
    return len(_VALUE_NAMES_FOR_SITE_TEST) if for_test else 2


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
        start, end = spans.item(0, 0), spans.item(-1, 1)
        wanted = out.shape[1]
        # The test's features are centred on the whole read's mean, so a test measures all of it.
        if not self.for_test and wanted < alignment.matches:
            alignment = crop(alignment, [(start, end)]) or alignment
        measured = measure(alignment, signal)
        positions = measured.positions
        if wanted == len(positions):
            self._fill_all_positions(measured, alignment.tags, signal.rate, key, out)
            return
        values = np.empty((len(out), len(positions)), np.float32)
        self._fill_all_positions(measured, alignment.tags, signal.rate, key, values)
        first, stop = positions.searchsorted((start, end))
        if stop - first == wanted:
            out[:] = values[:, first:stop]
        else:  # The read lies in several regions.
            out[:] = values[:, spans[:, :2].ravel().searchsorted(positions, "right") % 2 == 1]

    def _fill_all_positions(
        self, measured: MeasuredPositions, tags: Tags, rate: float, key: int, out: Float32s
    ) -> None:
        positions = measured.positions
        if self.for_test:
            fill_feature_rows(measured, out[: len(FEATURES)])
            fill_ref_difference_flags(positions, tags, out[_DIFFERS_FROM_REF_COLUMN])
            label_ends_and_junctions(
                positions, MAX_SHORT_GAP_BASES, BASE_EFFECT_RADIUS, out[END_OR_JUNCTION_COLUMN]
            )
        else:
            out[LEVEL_COLUMN] = measured.means
        dwells = measured.ends - measured.starts
        if self.sample_rates == {rate}:
            out[DWELL_COLUMN] = dwells
        else:
            out[DWELL_COLUMN] = self._dithered_dwells_at_max_rate(dwells, positions, rate, key)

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
