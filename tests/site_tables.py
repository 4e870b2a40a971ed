"""The example's refined reads, and tables of ss-pileup --test for ss-sites to read."""

from functools import cache

from support import EXAMPLE, run

SOURCES = f"--signal {EXAMPLE}/two_samples.blow5 --ref {EXAMPLE}/ref.fa"


@cache
def refined(name):
    return run(f"ss-refine {SOURCES} --model {EXAMPLE}/pore.model {EXAMPLE}/{name}.bam").out


def made_up(table, strong):
    """A table of two contigs, in which the sites at these starts and strands have this distance."""
    header, *_, last = table.splitlines()
    names, end = header.split("\t"), last.rpartition("\t")[2]
    lines = []
    for contig, start, strand in [(x, y, z) for x in "ba" for y in range(200) for z in "+-"]:
        row = dict.fromkeys(names, "1") | {"contig": contig, "start": start, "strand": strand}
        distance = strong.get((contig, start, strand), 0.01)
        row |= {"test_distance": distance, "test_variance": 0.1, "test_df": 50, "test_end": "."}
        lines.append("\t".join(map(str, row.values())))
    return "\n".join((header, *lines))[:-1] + end + "\n"


def of_lines(table, start, stop):
    return "".join(table.splitlines(keepends=True)[start:stop])
