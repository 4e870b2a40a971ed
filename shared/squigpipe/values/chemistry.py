"""Telling whether a pore model is for the chemistry of some reads.

A correlation alone cannot tell: an R9 model follows R10 move tables at 0.60, and the right one
follows coarse R9 move tables at 0.67. So the model is set against a yardstick that is fitted to
the same levels, a sum with one term for each base around the position. Coarse boundaries hurt both
alike. The right model explains as much as that sum, and another chemistry's about three quarters.
"""

import numpy as np
from numpy.typing import NDArray

from squigpipe.values.pore_model import PoreModel
from squigpipe.values.signal import MAD_TO_SD, Floats

_POOR_SHARE = 0.85
_LEAST_TO_JUDGE = 0.25  # where even the sum explains less, the fault is not the model's
_FEWEST_CONTEXTS = 300  # with fewer, the sum learns each one by heart
_FEWEST_IN_READ = 20
_MOST_ROWS = 20_000
_WILD = 3  # standard deviations


def is_for_other_chemistry(model: PoreModel, reads: list[tuple[NDArray[np.uint8], Floats]]) -> bool:
    """Each read has a row of letters, centred on the k-mer and wider, for each of its levels."""
    usable = [read for read in reads if len(read[1]) >= _FEWEST_IN_READ and np.ptp(read[1])]
    if not usable:
        return False
    letters = np.concatenate([rows for rows, _ in usable])
    levels = np.concatenate([_standardised(means) for _, means in usable])
    step = 1 + len(levels) // _MOST_ROWS
    letters, levels = letters[::step], levels[::step].clip(-_WILD, _WILD)
    first = (letters.shape[1] - model.kmer) // 2
    # The k-mers on either side take up what a coarse boundary lets in.
    starts = first - 1, first, first + 1
    expected = np.stack(
        [model.means[model.numbers(letters[:, x : x + model.kmer])] for x in starts], 1
    )
    known = ~np.isnan(expected).any(axis=1)
    letters, levels, expected = letters[known], levels[known], expected[known]
    if len({row.tobytes() for row in letters[: 20 * _FEWEST_CONTEXTS]}) < _FEWEST_CONTEXTS:
        return False
    by_base = np.concatenate([letters == base for base in b"ACG"], axis=1)
    yardstick = _explained(by_base.astype(float), levels)
    return yardstick > _LEAST_TO_JUDGE and _explained(expected, levels) < _POOR_SHARE * yardstick


def _standardised(levels: Floats) -> Floats:
    distances = levels - np.median(levels)
    return distances / (float(np.median(np.abs(distances))) * MAD_TO_SD or float(levels.std()))


def _explained(terms: Floats, levels: Floats) -> float:
    """The share of the levels' variance that the best sum of the terms explains, beyond chance."""
    terms, levels = terms - terms.mean(axis=0), levels - levels.mean()
    weights = np.linalg.lstsq(terms.T @ terms, terms.T @ levels, rcond=None)[0]
    left = float(np.square(levels - terms @ weights).sum()) / int(len(levels) - terms.shape[1] - 1)
    return 1 - left / float(levels.var())
