"""A simulated pore that is not symmetric, so that a mirrored k-mer or offset cannot pass."""

import simulate

CENTRE = 1  # the base that sways the level most; set simulate.CENTRE to it before adding reads
# What A, C, G and T add to the level, at each place of the k-mer.
_EFFECTS = (0, 1, -2, 1), (5, -6, -18, 19), (10, -12, 6, -4), (-7, 7, 2, -2), (4, -4, 1, -1)


def simulation(contig_length):
    made = simulate.Simulation(contig_length=contig_length)
    for kmer in made.model:
        effects = (x["ACGT".index(base)] for x, base in zip(_EFFECTS, kmer, strict=True))
        made.model[kmer] = round(90 + sum(effects) + made.random.uniform(-2, 2), 2)
    return made
