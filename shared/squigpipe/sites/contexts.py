"""Choosing, at each site, the reads of both samples that have the same sequence around it.

Near a read's end its k-mers hold adapter, and near a splice junction they hold the next exon.
Reads that end or are spliced elsewhere have other levels there, without any modification.
So each position of a read has a context, and a site is tested on the reads of one context.
"""

import numpy as np

from squigpipe._core.site_stats import keep_in_range
from squigpipe.sites.level_store import Stack
from squigpipe.sites.read_levels import CONTEXT_COLUMN, KMER_REACH
from squigpipe.sites.significance import MIN_READS
from squigpipe.values.signal import Float32s

# Ranges of the numbers that `number_contexts` gives.
_REFERENCE = 0, 0
_READ_ENDS = (1, KMER_REACH), (KMER_REACH + 1, 2 * KMER_REACH)


def keep_shared_contexts(sample: Stack, control: Stack) -> None:
    """Remove from both stacks the reads that lack their site's best shared context."""
    stacks = sample, control
    contexts = [stack.table[:, :, CONTEXT_COLUMN] for stack in stacks]
    # Nearly everywhere most reads follow the reference, and no other context can beat that.
    is_open = np.zeros(len(sample.depths), np.bool_)
    for stack, rows in zip(stacks, contexts, strict=True):
        is_open |= 2 * np.count_nonzero(rows == 0, axis=1) < stack.depths
    is_open &= np.minimum(sample.depths, control.depths) >= MIN_READS

    ranges = np.full((len(is_open), 2), _REFERENCE, np.float32)
    for site in np.flatnonzero(is_open).tolist():
        ranges[site] = _best_shared(
            contexts[0][site, : sample.depths[site]], contexts[1][site, : control.depths[site]]
        )
    for stack in stacks:
        assert stack.numbers is not None
        keep_in_range(stack.table, stack.numbers, stack.depths, CONTEXT_COLUMN, ranges)


def _best_shared(sample: Float32s, control: Float32s) -> tuple[float, float]:
    """Return the range of contexts that leaves the most reads in the shallower sample."""
    candidates: list[tuple[float, float]] = [_REFERENCE]
    candidates += ((x, x) for x in sorted({*sample.tolist()} & {*control.tolist()}))
    # Alignments of one molecule end a few bases apart. If they scatter alike in both samples,
    # they are one context, or a short RNA would lose most of its reads near its ends.
    for ends in _READ_ENDS:
        ours = _inside(sample, ends)
        theirs = _inside(control, ends)
        if len(ours) and len(theirs) and abs(ours.mean() - theirs.mean()) < 1:
            candidates.append(ends)
    return max(candidates, key=lambda x: min(len(_inside(sample, x)), len(_inside(control, x))))


def _inside(contexts: Float32s, bounds: tuple[float, float]) -> Float32s:
    return contexts[(bounds[0] <= contexts) & (contexts <= bounds[1])]
