"""Choosing, at each site, the reads of both samples that have the same sequence around it.

Near a read's end its k-mers hold adapter, and near a splice junction they hold the next exon.
Reads that end or are spliced elsewhere have other levels there, without any modification.
So each position of a read has a context, a number for the read end or junction near it, and a site
is tested on the reads of one context.
"""

import numpy as np

from squigpipe._core.site_stacks import drop_reads_outside_range
from squigpipe.sites.read_levels import BASE_EFFECT_RADIUS, END_OR_JUNCTION_COLUMN
from squigpipe.sites.significance import MIN_READS_TO_TEST
from squigpipe.sites.stacks import ReadStack
from squigpipe.values.signal import Float32s

# These are inclusive ranges of the context numbers that `label_ends_and_junctions` gives. A
# position far from any read end or splice junction gets 0. A position near the end of a read gets a
# number in the first range below for the lower reference coordinate, or in the second for the
# upper.
_NO_END_OR_JUNCTION = 0, 0
_READ_END_CONTEXTS = (1, BASE_EFFECT_RADIUS), (BASE_EFFECT_RADIUS + 1, 2 * BASE_EFFECT_RADIUS)


def keep_reads_of_best_context(sample: ReadStack, control: ReadStack) -> None:
    """At each site, keep only the reads that have the same read end or splice junction nearby.

    The reads with neither nearby form a group too. The group that is kept is the one with the most
    reads in whichever sample has fewer.
    """
    stacks = sample, control
    contexts = [stack.values[:, :, END_OR_JUNCTION_COLUMN] for stack in stacks]
    # Where at least half of each sample's reads are far from any read end or splice junction, no
    # other group of reads can win.
    needs_choice = np.zeros(len(sample.depths), np.bool_)
    for stack, rows in zip(stacks, contexts, strict=True):
        needs_choice |= 2 * np.count_nonzero(rows == 0, axis=1) < stack.depths
    needs_choice &= np.minimum(sample.depths, control.depths) >= MIN_READS_TO_TEST

    ranges = np.full((len(needs_choice), 2), _NO_END_OR_JUNCTION, np.float32)
    for site in np.flatnonzero(needs_choice).tolist():
        ranges[site] = _best_shared_context(
            contexts[0][site, : sample.depths[site]], contexts[1][site, : control.depths[site]]
        )
    for stack in stacks:
        assert stack.read_indices is not None
        drop_reads_outside_range(
            stack.values, stack.read_indices, stack.depths, END_OR_JUNCTION_COLUMN, ranges
        )


def _best_shared_context(sample: Float32s, control: Float32s) -> tuple[float, float]:
    """Return the range of contexts that leaves the most reads in the shallower sample.

    A context is a number that says which read end or splice junction is near a position.
    """
    candidates: list[tuple[float, float]] = [_NO_END_OR_JUNCTION]
    candidates += ((x, x) for x in sorted({*sample.tolist()} & {*control.tolist()}))
    # Reads of one transcript end a few bases apart. If the ends scatter alike in both samples,
    # those reads count as one group. Otherwise a short RNA would lose most of its reads near its
    # ends.
    for ends in _READ_END_CONTEXTS:
        in_sample = _contexts_in_range(sample, ends)
        in_control = _contexts_in_range(control, ends)
        if len(in_sample) and len(in_control) and abs(in_sample.mean() - in_control.mean()) < 1:
            candidates.append(ends)

    lows, highs = np.array(candidates, np.float32).T
    depths = [
        side.searchsorted(highs, "right") - side.searchsorted(lows)
        for side in (np.sort(sample), np.sort(control))
    ]
    return candidates[int(np.minimum(*depths).argmax())]


def _contexts_in_range(contexts: Float32s, bounds: tuple[float, float]) -> Float32s:
    return contexts[(bounds[0] <= contexts) & (contexts <= bounds[1])]
