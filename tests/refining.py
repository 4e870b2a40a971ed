"""Simulated reads for refinement, and how near a result is to their true boundaries."""

import re
from itertools import accumulate

import numpy as np

import oracle
import simulate
from support import EXAMPLE

MODEL = EXAMPLE / "pore.model"


def rough(length=1500):
    simulation = simulate.Simulation(contig_length=length)
    simulation.rough = True
    return simulation


def true_starts(read, on_reference=True):
    """The first sample of each position that the read has a base for."""
    starts = list(accumulate(read.dwells, initial=read.origin + read.trim))[:-1]
    starts = starts[::-1] if read.rna else starts
    if not on_reference:
        return dict(enumerate(starts))
    stored, position, found = iter(starts[::-1] if read.minus else starts), read.position, {}
    for count, step in re.findall(r"(\d+)(\D)", read.cigar):
        for _ in range(int(count)):
            start = next(stored) if step in "MIS" else None
            if step == "M":
                found[position] = start
            position += step in "MDN"
    return found


def misses(line, read, on_reference=True):
    truth = true_starts(read, on_reference)
    return {
        x: abs(start - truth[x]) for x, start, _ in oracle.paf_rows(line) if start and x in truth
    }


def share_right(line, read, on_reference=True):
    return np.mean(np.array(list(misses(line, read, on_reference).values())) <= 1)
