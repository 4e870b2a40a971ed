"""Finding where a read's expected levels lie in its signal, with no guide.

The search seeds and extends, as a sequence aligner does. A seed is a short run of positions that
matches the signal much better than a decoy does. It is extended in both directions until the
signal stops following the levels. What is left on either side is then searched in the same way,
with a scaling of its own, since a baseline can jump.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from squigpipe._core import fit_boundaries as kernel
from squigpipe._core.match_levels import correlate, improve_shift_and_scale, match_quantiles
from squigpipe.refinement.viterbi import (
    LEVEL_UNITS_PER_SD,
    Levels,
    LocalAlignment,
    LocalCosts,
    Scaling,
    best_local_alignment,
    mean_raw_per_position,
)

# A position usually has this many blocks, once flat stretches are shortened.
_BLOCKS_PER_POSITION = 2.1
_SEED_POSITIONS = kernel.ENTRY_WIDTH
_MAX_POSITIONS_FOR_ONE_SEED = 192
_MIN_POSITIONS_TO_SEARCH = 40  # Fewer cannot gain enough to be a seed.
# Seeds are tried at these distances from the start of a long stretch, and then in its middle.
_SEED_DISTANCES = (0, 128, 256, 512, 1024, 2048)
# A seed is looked for where the read would be at these multiples of its usual blocks per position.
# A wider window would find other copies of a tandem repeat.
_WINDOW_START_FACTOR = 0.6
_WINDOW_END_FACTOR = 1.4
_MAX_BLOCKS_PER_POSITION = 2.6
# A window is longer by this many blocks at the start of a read, for the adapter, and elsewhere.
_ADAPTER_BLOCKS = 450
_SPARE_BLOCKS = 50

# A seed's margin is its gain minus this share of the decoy's. The decoy's gain is partly chance, so
# subtracting all of it would tell true seeds from false ones less well.
_DECOY_WEIGHT = 0.5
# A lower limit would pass unrelated sequence, and a higher one would lose heavily modified reads.
_MIN_MARGIN = 1650
# A seed with less margin may lie on the wrong copy of a repeat, so other seeds are tried too.
_SURE_MARGIN = 2100
# A match with less gain than this is not worth a second try with a better scaling.
_MIN_GAIN_TO_RESCALE = 1400
# The decoy is aligned to this many blocks around the seed. A seed that was found among more needs a
# wider margin, by this much for each factor of e.
_DECOY_BLOCKS = 768
_MARGIN_PER_LOG_BLOCKS = 100
# No path is given up while a seed is looked for, so the best one is found.
_SEED_COSTS = LocalCosts(beam=kernel.MAX_BEAM)
# With the seed's costs even unrelated sequence gains, by an amount that depends on the chemistry.
# So an extension pays, for each position, these shares of the decoy's gain and of the margin.
_CHARGED_SHARE_OF_DECOY = 0.6
_CHARGED_SHARE_OF_MARGIN = 0.3
_MAX_CHARGE = 75
# After that charge, true matches gain 7 to 25 for each position, and other satellite DNA up to 4.
_MIN_GAIN_PER_POSITION = 5
# A read that gives no seed may be scaled wrongly, and is shifted by these standard deviations.
_SHIFTS_TO_TRY = (-0.4, 0.4)

_POSITIONS_FOR_SCALING = 512
_POSITIONS_FOR_CORRELATION = 2048
# The null model expects neighbouring blocks to correlate this much more than neighbouring levels.
_EXTRA_CORRELATION = 0.1
# Rescaling ignores the positions that are further than this from their levels, in two rounds.
_OUTLIER_ERRORS = LEVEL_UNITS_PER_SD, 0.7 * LEVEL_UNITS_PER_SD


class _Stretch(NamedTuple):
    """A range of positions, and the range of blocks in which they must lie."""

    first: int
    stop: int
    first_block: int
    stop_block: int


class _Seed(NamedTuple):
    """A short match, with what its decoy achieved and the scaling that fits it best."""

    match: LocalAlignment
    margin: float
    decoy_gain_per_position: float
    scaling: Scaling


def rough_scaling(blocks: Levels, levels: Levels) -> Scaling | None:
    """Return the scaling that gives the last blocks the levels' quantiles; None if either is flat.

    Only as many blocks are used as the levels need, because an adapter may come before them.
    """
    used = min(len(blocks), round(_BLOCKS_PER_POSITION * len(levels)))
    count = min(len(levels), used, _POSITIONS_FOR_SCALING)
    if not count:
        return None
    steps = np.arange(count + 1)
    bounds = len(blocks) - used + steps * used // count
    _, scaling = match_quantiles(blocks, bounds, 1, levels[steps[:-1] * len(levels) // count])
    return scaling and Scaling(*scaling)


class Search:
    """The search for one read's levels in the means of its signal's blocks."""

    def __init__(self, blocks: Levels, levels: Levels, decoy: Callable[[int, int], Levels]) -> None:
        """`decoy(first, stop)` returns the levels that those positions have in reverse order."""
        self._blocks = blocks
        self._levels = levels
        self._decoy = decoy
        first_levels = levels[:_POSITIONS_FOR_CORRELATION]
        self._correlation = _EXTRA_CORRELATION + correlate(
            first_levels[1:], first_levels[:-1], 0, 1, 2 * kernel.LEVEL_LIMIT
        )

    def matches(self) -> list[LocalAlignment]:
        """Return the runs of positions that were found, in order. They share no block."""
        found = []
        waiting = [_Stretch(0, len(self._levels), 0, len(self._blocks))]
        while waiting:
            stretch = waiting.pop()
            if stretch.stop - stretch.first < _MIN_POSITIONS_TO_SEARCH:
                continue
            seed = self._best_seed(stretch)
            match = seed and self._extend(seed, stretch)
            if match and match.gain_per_position >= _MIN_GAIN_PER_POSITION:
                found.append(match)
                waiting.append(stretch._replace(stop=match.first, stop_block=match.bounds.item(0)))
                waiting.append(
                    stretch._replace(first=match.stop, first_block=match.bounds.item(-1))
                )
        return sorted(found, key=lambda match: match.first)

    def _is_whole_read(self, stretch: _Stretch) -> bool:
        return stretch.stop - stretch.first == len(self._levels)

    def _rough_scaling(self, stretch: _Stretch) -> Scaling | None:
        return rough_scaling(
            self._blocks[stretch.first_block : stretch.stop_block],
            self._levels[stretch.first : stretch.stop],
        )

    def _align(
        self, stretch: _Stretch, scaling: Scaling, costs: LocalCosts
    ) -> LocalAlignment | None:
        blocks = self._blocks[stretch.first_block : stretch.stop_block]
        levels = self._levels[stretch.first : stretch.stop]
        match = best_local_alignment(blocks, levels, scaling, self._correlation, costs)
        return match and match.moved(stretch.first, stretch.first_block)

    def _align_backwards(
        self, stretch: _Stretch, scaling: Scaling, costs: LocalCosts
    ) -> LocalAlignment | None:
        """Do as `_align` does, but start from the stretch's end."""
        blocks = self._blocks[stretch.first_block : stretch.stop_block][::-1].copy()
        levels = self._levels[stretch.first : stretch.stop][::-1].copy()
        match = best_local_alignment(blocks, levels, scaling, self._correlation, costs)
        return match and LocalAlignment(
            stretch.stop - match.stop, stretch.stop_block - match.bounds[::-1], match.gain
        )

    def _best_seed(self, stretch: _Stretch) -> _Seed | None:
        """Return the first sure seed of a stretch, or else the best one."""
        scaling = self._rough_scaling(stretch)
        if not scaling:
            return None
        best = None
        for windows in self._likely_windows, self._further_windows:
            for window, window_scaling in windows(stretch, scaling):
                seed = self._seed_in(window, window_scaling)
                if seed and seed.margin >= _SURE_MARGIN:
                    return seed
                if seed and not (best and best.margin >= seed.margin):
                    best = seed
            if best:
                break
        return best

    def _further_windows(
        self, stretch: _Stretch, scaling: Scaling
    ) -> Iterator[tuple[_Stretch, Scaling]]:
        """Yield the windows and scalings to try if the likely ones give no seed."""
        is_whole_read = self._is_whole_read(stretch)
        if stretch.stop - stretch.first > _MAX_POSITIONS_FOR_ONE_SEED:
            # A clipped read may lie anywhere in its signal.
            middle = (stretch.first + stretch.stop - _SEED_POSITIONS) // 2
            for first in (middle, stretch.first) if is_whole_read else (middle,):
                yield stretch._replace(first=first, stop=first + _SEED_POSITIONS), scaling
        if is_whole_read:
            for window, _ in islice(self._likely_windows(stretch, scaling), 2):
                for sds in _SHIFTS_TO_TRY:
                    shift = scaling.shift + sds * LEVEL_UNITS_PER_SD * scaling.scale
                    yield window, scaling._replace(shift=shift)

    def _likely_windows(
        self, stretch: _Stretch, scaling: Scaling
    ) -> Iterator[tuple[_Stretch, Scaling]]:
        """Yield the positions of each seed with the blocks where they should be, and a scaling."""
        positions = stretch.stop - stretch.first
        if positions <= _MAX_POSITIONS_FOR_ONE_SEED:
            yield stretch, scaling
            return
        is_whole_read = self._is_whole_read(stretch)
        pace = min((stretch.stop_block - stretch.first_block) / positions, _MAX_BLOCKS_PER_POSITION)

        def window_at(
            distance: int, start_factor: float, end_factor: float, spare: int
        ) -> _Stretch:
            end = int(end_factor * pace * (distance + _SEED_POSITIONS)) + spare
            return _Stretch(
                first=stretch.first + distance,
                stop=min(stretch.first + distance + _SEED_POSITIONS, stretch.stop),
                first_block=stretch.first_block + int(start_factor * pace * distance),
                stop_block=min(stretch.first_block + end, stretch.stop_block),
            )

        spare = _ADAPTER_BLOCKS if is_whole_read else _SPARE_BLOCKS
        for distance in _SEED_DISTANCES:
            if distance >= positions - _SEED_POSITIONS // 2:
                return
            window = window_at(distance, _WINDOW_START_FACTOR, _WINDOW_END_FACTOR, spare)
            # An extension often ends where the baseline jumps, so the signal there is tried alone.
            if not is_whole_read and (local := self._rough_scaling(window_at(distance, 1, 1, 0))):
                yield window, local
            yield window, scaling

    def _seed_in(self, window: _Stretch, scaling: Scaling) -> _Seed | None:
        """Return the window's best match, if it beats the decoy's by enough."""
        block_count = max(window.stop_block - window.first_block, _DECOY_BLOCKS)
        min_margin = _MIN_MARGIN + _MARGIN_PER_LOG_BLOCKS * math.log(block_count / _DECOY_BLOCKS)
        match = self._align(window, scaling, _SEED_COSTS)
        if not match or match.gain < _MIN_GAIN_TO_RESCALE:
            return None
        better = self._improved_scaling(match, scaling)
        around = window._replace(
            first_block=max(match.bounds.item(0) - _SPARE_BLOCKS, window.first_block),
            stop_block=min(match.bounds.item(-1) + _SPARE_BLOCKS, window.stop_block),
        )
        match = self._align(around, better, _SEED_COSTS)
        if not match or match.gain < min_margin:
            return None
        middle = (match.bounds.item(0) + match.bounds.item(-1)) // 2
        start = max(middle - _DECOY_BLOCKS // 2, window.first_block)
        blocks = self._blocks[start : min(start + _DECOY_BLOCKS, window.stop_block)]
        levels = self._decoy(window.first, window.stop)
        decoy = best_local_alignment(blocks, levels, scaling, self._correlation, _SEED_COSTS)
        if not decoy:
            return _Seed(match, match.gain, 0, better)
        margin = match.gain - _DECOY_WEIGHT * decoy.gain
        # A short match of the decoy is a lucky one, and no measure of its gain per position.
        rate = decoy.gain / max(decoy.stop - decoy.first, 0.75 * _SEED_POSITIONS)
        return _Seed(match, margin, rate, better) if margin >= min_margin else None

    def _improved_scaling(self, match: LocalAlignment, rough: Scaling) -> Scaling:
        means = mean_raw_per_position(self._blocks, match.bounds)
        levels = self._levels[match.first : match.stop]
        return Scaling(*improve_shift_and_scale(means, levels, *rough, *_OUTLIER_ERRORS))

    def _extend(self, seed: _Seed, stretch: _Stretch) -> LocalAlignment | None:
        """Follow the seed as far as it goes in both directions."""
        match = seed.match
        scaling = seed.scaling
        if stretch.stop - stretch.first <= _MAX_POSITIONS_FOR_ONE_SEED:
            return match  # All the positions have been tried.
        costs = _extension_costs(seed)
        after = stretch._replace(first=match.first, first_block=match.bounds.item(0))
        before = stretch._replace(stop=match.stop, stop_block=match.bounds.item(-1))
        forwards = self._align(after, scaling, costs)
        if not forwards or forwards.first == stretch.first:
            return forwards
        backwards = self._align_backwards(before, scaling, costs)
        return _joined(backwards, forwards) if backwards else forwards


def _extension_costs(seed: _Seed) -> LocalCosts:
    """Return costs under which the seed's sequence gains, and unrelated sequence loses."""
    decoy_rate = seed.decoy_gain_per_position
    advantage = max(seed.match.gain_per_position - decoy_rate, 0)
    charge = _CHARGED_SHARE_OF_DECOY * decoy_rate + _CHARGED_SHARE_OF_MARGIN * advantage
    charge = min(round(charge), _MAX_CHARGE)
    costs = LocalCosts()
    return costs._replace(step=costs.step + charge, skip=costs.skip + 2 * charge)


def _joined(left: LocalAlignment, right: LocalAlignment) -> LocalAlignment:
    """Join two matches in the middle of the positions that they share; if none, return `right`."""
    low = max(left.first, right.first)
    high = min(left.stop, right.stop)
    if low >= high:
        return right
    middle = (low + high) // 2
    bounds = np.concatenate(
        (left.bounds[: middle - left.first], right.bounds[middle - right.first :])
    )
    gain = right.gain + round(left.gain_per_position * (right.first - left.first))
    return LocalAlignment(left.first, np.maximum.accumulate(bounds), gain)
