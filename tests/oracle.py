"""A naive implementation of the formats, a Python object per base, sharing no code with ours.

A row is (position, start, end) in signal order, with None for both where there is no signal.
"""

import re
import statistics
from dataclasses import dataclass, field

HEADER = "read_id\tkmer_idx\tstart_raw_idx\tend_raw_idx\n"
# So that records without a read group of their own are DNA by evidence, and draw no note.
DNA_GROUP = "@RG\tID:dna\tDS:basecall_model=dna_r10.4.1_e8.2_400bps_sup@v5.0.0\n"


def int8_elements(moves):
    elements = []
    for move in moves:
        while move >= 127:
            elements.append(127)
            move -= 127
        while move <= -128:
            elements.append(-128)
            move += 128
        elements.append(move)
    return elements


@dataclass(slots=True)  # so that setting a mistyped field fails
class Read:
    """A test record from a few arguments. By default, four bases over 40 samples."""

    name: str = "r"
    moves: tuple = (1, 0, 1, 1, 0, 0, 1, 0)
    stride: int = 5
    ts: int = 10
    remainder: int = 0
    rna: bool = False
    parent: str | None = None
    sp: int = 0
    flag: int = 4
    contig: str = "ref"
    position: int = 100
    cigar: str = "*"
    sequence: str | None = None
    qualities: str = "*"
    extra: list = field(default_factory=list)

    @property
    def ns(self):
        return self.ts + self.stride * len(self.moves) + self.remainder

    @property
    def steps(self):
        return "".join(kind * int(n) for n, kind in re.findall(r"(\d+)(\D)", self.cigar))

    @property
    def tags(self):
        return [f"pi:Z:{self.parent}", f"sp:i:{self.sp}"] if self.parent else []

    def sam(self, with_moves=True):
        stored = sum(self.moves) - self.steps.count("H")
        sequence = self.sequence or ("AACG" * stored)[:stored]
        location = ("*", 0) if self.flag & 4 else (self.contig, self.position + 1)
        fields = [self.name, self.flag, *location, 0, self.cigar, "*", 0, 0]
        fields += [sequence, self.qualities]
        if with_moves:
            table = ",".join(map(str, [self.stride, *int8_elements(self.moves)]))
            fields += [f"mv:B:c,{table}", f"ts:i:{self.ts}", f"ns:i:{self.ns}", *self.tags]
            fields += ["RG:Z:run_rna004_130bps"] * self.rna
        return "\t".join(map(str, fields + self.extra)) + "\n"

    def rows(self):
        starts = []
        for block, move in enumerate(self.moves):
            if move:
                starts += [None] * (move - 1) + [self.sp + self.ts + block * self.stride]
        rows, end = [], self.sp + self.ns
        for index in reversed(range(len(starts))):
            position = len(starts) - 1 - index if self.rna else index
            rows.append((position, starts[index], None if starts[index] is None else end))
            end = end if starts[index] is None else starts[index]
        return rows[::-1]

    def paf(self):
        return paf_line(self.name, self.sp + self.ns, self.rows(), self.rna, tags=self.tags)

    def reference_rows(self, rows=None):
        by_base = {index: (start, end) for index, start, end in rows or self.rows()}
        minus, bases = bool(self.flag & 16), sum(self.moves)
        placed, stored, position = [], 0, self.position
        for step in self.steps:
            base = bases - 1 - stored if minus else stored
            if step in "M=X":
                placed.append((position, *by_base.get(base, (None, None))))
            elif step in "DN":
                placed.append((position, None, None))
            stored += step in "M=XISH"
            position += step in "M=XDN"
        return placed[::-1] if minus != self.rna else placed

    def reference_paf(self, length=1000, rows=None):
        strand = "-" if self.flag & 16 else "+"
        target = (self.contig, length, strand)
        rows = self.reference_rows() if rows is None else rows
        return paf_line(self.name, self.sp + self.ns, rows, self.rna, target, self.tags)


def sam(*reads, length=1000, with_moves=True):
    header = f"@HD\tVN:1.6\n@SQ\tSN:ref\tLN:{length}\n{DNA_GROUP}"
    return header + "".join(read.sam(with_moves) for read in reads)


def with_signal(rows):
    return [row for row in rows if row[1] is not None]


def ss_string(rows):
    text, previous = "", None
    for position, start, end in with_signal(rows):
        if previous:
            skipped, inserted = abs(position - previous[0]) - 1, start - previous[1]
            text += (f"{skipped}D" if skipped else "") + (f"{inserted}I" if inserted else "")
        text += f"{end - start},"
        previous = position, end
    return text


def paf_line(name, signal_length, rows, rna, target=None, tags=()):
    """Empty if no row has signal. `target` is (contig, length, strand), or None in read space."""
    kept = with_signal(rows)
    if not kept:
        return ""
    low, high = min(row[0] for row in kept), max(row[0] for row in kept) + 1
    contig, length, strand = target or (name, len(rows), "+")
    columns = [
        name, signal_length, kept[0][1], kept[-1][2], strand, contig, length,
        *((high, low) if rna else (low, high)), len(kept), high - low if target else length, 255,
    ]  # fmt: skip
    return "\t".join([*map(str, columns), *tags, f"ss:Z:{ss_string(rows)}"]) + "\n"


def paf_rows(line):
    """The rows from the first match to the last."""
    columns = line.rstrip("\n").split("\t")
    first, last, sample = int(columns[7]), int(columns[8]), int(columns[2])
    falling = (first > last) != (columns[4] == "-")
    position, step = (max(first, last) - 1, -1) if falling else (min(first, last), 1)
    rows = []
    for count, kind in re.findall(r"(\d+)([,DI])", tag(line, "ss")):
        for _ in range({",": 1, "D": int(count), "I": 0}[kind]):
            rows.append(
                (position, *((sample, sample + int(count)) if kind == "," else (None,) * 2))
            )
            position += step
        sample += 0 if kind == "D" else int(count)
    return rows


def level_rows(rows, samples, offset, scale):
    """Position, start, end, dwell, mean and deviation of each row with signal."""
    table = []
    for position, start, end in with_signal(rows):
        values = [(sample + offset) * scale for sample in samples[start:end]]
        figures = end - start, statistics.fmean(values), statistics.pstdev(values)
        table.append([position, start, end, *figures])
    return table


def tsv_rows(name, rows):
    cells = (["." if value is None else str(value) for value in row] for row in rows)
    return "".join("\t".join([name, *row]) + "\n" for row in cells)


def tag(line, name):
    found = [field[5:] for field in line.rstrip("\n").split("\t")[11:] if field[:3] == name + ":"]
    return found[-1] if found else None


def random_read(rng, name="r", blocks=None, aligned=False, multiples=True):
    """Lengths straddle the 64 moves that the compiled loop takes at a time."""
    blocks = blocks or rng.choice([1, 2, 7, 63, 64, 65, 130, rng.randrange(1, 400)])
    density, odd = rng.choice([0.02, 0.4, 0.95]), multiples and rng.random() < 0.4
    moves = [int(rng.random() < density) for _ in range(blocks)]
    for _ in range(3 * odd):
        moves[rng.randrange(blocks)] = rng.choice([2, 3, 126, 127, 128, 254, 300])
    if not any(moves):
        moves[rng.randrange(blocks)] = 1
    stride = rng.choice([1, 5, 6, 10, 12, 127])
    read = Read(name, tuple(moves), stride, rng.choice([0, 10, 9995]), rng.randrange(stride))
    read.rna = rng.random() < 0.4
    if rng.random() < 0.3:
        read.parent, read.sp = "parent", rng.choice([0, 777, 99_999_990])
    if aligned:
        read.flag, read.position = rng.choice([0, 16]), rng.randrange(200)
        read.cigar = random_cigar(rng, sum(moves))
    return read


def random_cigar(rng, bases):
    ends = []
    for _ in "HSSH":
        ends.append(rng.randrange(min(bases, 4)) if rng.random() < 0.4 else 0)
        bases -= ends[-1]
    middle = ["1M"]
    bases -= 1
    while bases or rng.random() < 0.2:
        kind = rng.choice("MMM=XIDNP" if bases else "DN")
        length = rng.randint(1, min(bases, 30) if kind in "M=XI" else 12)
        bases -= length * (kind in "M=XI")
        middle.insert(rng.randrange(len(middle) + 1), f"{length}{kind}")
    clips = [f"{length}{kind}" if length else "" for length, kind in zip(ends, "HSSH", strict=True)]
    return "".join(clips[:2] + middle + clips[2:])
