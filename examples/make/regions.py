"""Print one of N equally long parts of a reference, as BED: regions.py ref.fa 3/16

Each base is in exactly one part. Contigs are sorted by name, as in ss-pileup, so that the tables of
the parts can be concatenated in order.
"""

import gzip
import sys


def contig_lengths(path):
    """Return the length of each contig in a FASTA file, which may be gzipped."""
    with open(path, "rb") as file:
        opener = gzip.open if file.read(2) == b"\x1f\x8b" else open
    lengths = {}
    name = None
    with opener(path, "rt", encoding="utf-8-sig", errors="surrogateescape") as file:
        # Read at most 1 MiB at a time, as a whole chromosome may be on one line.
        while line := file.readline(1 << 20):
            if line.startswith(">"):
                name = b"".join(line[1:].encode(errors="surrogateescape").split()[:1])
                lengths[name] = 0
            elif name is not None:
                lengths[name] += len(line.strip())
    return lengths


def main(path, part):
    number, parts = map(int, part.split("/"))
    lengths = contig_lengths(path)
    total = sum(lengths.values())
    if not total:
        sys.exit(f"{path}: expected FASTA")
    start, end = total * (number - 1) // parts, total * number // parts
    for name, length in sorted(lengths.items()):
        if max(start, 0) < min(end, length):
            if name.startswith(b"#") or name in (b"track", b"browser"):
                # Without quotes, a BED reader would take the line for a comment or a header.
                name = b'"%b"' % name
            sys.stdout.buffer.write(b"%b\t%d\t%d\n" % (name, max(start, 0), min(end, length)))
        start, end = start - length, end - length


if __name__ == "__main__":
    main(*sys.argv[1:])
