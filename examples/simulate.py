"""Write the simulated example data: python examples/simulate.py [FOLDER]

Nothing here comes from a sequencer. The pore model is invented, and every file says so.
"""

import random
import re
import sys
import uuid
from dataclasses import dataclass, field
from itertools import accumulate, groupby, product
from pathlib import Path

import numpy as np
import pysam
import pyslow5

KMER, CENTRE = 5, 2
STRIDE, RATE = 6, 5000
OFFSET, RANGE, DIGITISATION = -240.0, 748.5, 2048.0
GROUPS = {False: "simulated_dna_r10.4.1_sup@v5.0.0", True: "simulated_rna004_130bps_sup@v5.1.0"}
NOTICE = "simulated by examples/simulate.py; not real data"
MODIFIED = 149  # on sim_dna, from 0
_COMPLEMENT = str.maketrans("ACGT", "TGCA")


def reverse_complement(sequence: str) -> str:
    return sequence.translate(_COMPLEMENT)[::-1]


def all_kmers(length: int) -> list[str]:
    return ["".join(bases) for bases in product("ACGT", repeat=length)]


@dataclass
class Read:
    name: str
    sequence: str  # 5' to 3'
    rna: bool
    contig: str | None = None
    position: int = 0
    minus: bool = False
    cigar: str = "*"
    # The rest is in signal order.
    blocks: list[int] = field(default_factory=list)
    levels: list[float] = field(default_factory=list)
    dwells: list[int] = field(default_factory=list)  # the true ones, in samples
    trim: int = 0
    parent: str | None = None
    origin: int = 0

    def sam(self, with_moves: bool = True) -> str:
        flag = 4 if self.contig is None else 16 * self.minus
        stored = reverse_complement(self.sequence) if self.minus else self.sequence
        qualities = "".join(chr(43 + 3 * min(blocks, 6)) for blocks in self.blocks)
        location = f"{self.contig}\t{self.position + 1}\t60" if self.contig else "*\t0\t0"
        line = f"{self.name}\t{flag}\t{location}\t{self.cigar}\t*\t0\t0\t{stored}\t{qualities}"
        if not with_moves:
            return line
        length = self.trim + STRIDE * sum(self.blocks)
        moves = "".join(",1" + ",0" * (blocks - 1) for blocks in self.blocks)
        line += f"\tdu:f:{length / RATE:g}\tns:i:{length}\tts:i:{self.trim}"
        line += f"\tRG:Z:{GROUPS[self.rna]}"
        if self.parent:
            line += f"\tpi:Z:{self.parent}\tsp:i:{self.origin}"
        return f"{line}\tmv:B:c,{STRIDE}{moves}"


def _modify(read: Read, site: int) -> None:
    """Raise the levels around the base of a plus-strand read that lies on `site`."""
    base, position = 0, read.position
    for count, step in re.findall(r"(\d+)(\D)", read.cigar):
        if step == "M" and 0 <= site - position < int(count):
            for distance, rise in (-1, 2.0), (0, 7.0), (1, 2.0):
                read.levels[base + site - position + distance] += rise
        base += int(count) * (step in "MIS")
        position += int(count) * (step in "MDN")


class Simulation:
    def __init__(self, seed: int = 1, noise: float = 1.8, contig_length: int = 400) -> None:
        self.random, self.noise = random.Random(seed), noise
        self.rough = False  # move tables miss the true boundaries, as a basecaller's do
        self.modified: int | None = None  # a position that raises the current on the plus strand
        self.is_methylated = False  # every CpG lowers the current
        weights = (3, 7, 15, 6, 2)
        value = {"A": 0.3, "C": -0.4, "G": -1.2, "T": 1.3}
        self.model = {
            kmer: round(
                90
                + sum(weight * value[base] for weight, base in zip(weights, kmer, strict=True))
                + self.random.uniform(-3, 3),
                2,
            )
            for kmer in all_kmers(KMER)
        }
        self.contigs = {name: self._random_bases(contig_length) for name in ("sim_dna", "sim_rna")}
        self.reads: list[Read] = []
        self.signals: dict[str, list[int]] = {}

    def _random_bases(self, count: int) -> str:
        return "".join(self.random.choices("ACGT", k=count))

    def new_id(self) -> str:
        return str(uuid.UUID(int=self.random.getrandbits(128), version=4))

    def _copy(self, template: str, error_rate: float) -> tuple[str, str]:
        """Return the bases with sequencing errors, and a CIGAR operator for each step."""
        sequence, steps = "", ""
        for index, base in enumerate(template):
            draw = self.random.random() if 5 < index < len(template) - 5 else 1
            if draw < error_rate / 2:
                steps += "D"
            elif draw < error_rate:
                sequence, steps = sequence + self._random_bases(1) + base, steps + "IM"
            else:
                sequence, steps = sequence + base, steps + "M"
        return sequence, steps

    def add_read(
        self,
        exons: list[tuple[int, int]],
        *,
        rna: bool = False,
        minus: bool = False,
        parent: str | None = None,
        error_rate: float = 0.02,
    ) -> Read:
        """A read of these parts of its contig; with none, an unmapped one."""
        contig = "sim_rna" if rna else "sim_dna"
        stored, steps = self._random_bases(4), "SSSS"
        for number, (start, stop) in enumerate(exons):
            sequence, copied = self._copy(self.contigs[contig][start:stop], error_rate)
            stored += sequence
            steps += "N" * (start - exons[number - 1][1] if number else 0) + copied
        stored += self._random_bases(3 if exons else 80)
        read = Read(self.new_id(), reverse_complement(stored) if minus else stored, rna)
        if exons:
            read.contig, read.position, read.minus = contig, exons[0][0], minus
            read.cigar = "".join(f"{len(list(run))}{step}" for step, run in groupby(steps + "SSS"))
        self._add_signal(read, parent)
        self.reads.append(read)
        return read

    def modify(self, read: Read) -> None:
        """Change the read's levels, which are still in the order of its bases."""
        if self.modified is not None and not read.minus:
            _modify(read, self.modified)
        if self.is_methylated:
            for found in re.finditer("(?<=..)CG(?=.)", read.sequence):
                for distance, drop in (-1, 1.0), (0, 3.5), (1, 2.0):
                    read.levels[found.start() + distance] -= drop

    def _add_signal(self, read: Read, parent: str | None) -> None:
        padded = "A" * CENTRE + read.sequence + "A" * KMER
        read.levels = [self.model[padded[i : i + KMER]] for i in range(len(read.sequence))]
        self.modify(read)
        if read.rna:
            read.levels.reverse()
        mean_wait = 3.0 if read.rna else 1.6
        read.blocks = [1 + int(self.random.expovariate(1 / mean_wait)) for _ in read.levels]
        read.dwells = [blocks * STRIDE for blocks in read.blocks]
        if self.rough:
            self._roughen(read)
        signal = self.signals.setdefault(parent or read.name, [])
        read.trim, read.parent, read.origin = self.random.randrange(10, 60), parent, len(signal)
        currents = [200.0] * read.trim
        for level, dwell in zip(read.levels, read.dwells, strict=True):
            currents += [level] * dwell
        signal += (
            round((current + self.random.gauss(0, self.noise)) * DIGITISATION / RANGE - OFFSET)
            for current in currents
        )

    def _roughen(self, read: Read) -> None:
        """Draw true dwells off the stride, and moves that are late and scattered about them."""
        mean = 30 if read.rna else 9
        read.dwells = [4 + int(self.random.expovariate(1 / mean)) for _ in read.levels]
        read.blocks, blocks = [], 0
        for boundary in accumulate(read.dwells):
            move = round((boundary + self.random.gauss(mean / 3, mean / 3)) / STRIDE)
            read.blocks.append(max(move - blocks, 1))
            blocks += read.blocks[-1]
        shortfall = STRIDE * blocks - sum(read.dwells)
        read.blocks[-1] += max(-(shortfall // STRIDE), 0)
        read.dwells[-1] += STRIDE * sum(read.blocks) - sum(read.dwells)

    def header(self) -> str:
        lines = ["@HD\tVN:1.6\tSO:coordinate"]
        lines += (f"@SQ\tSN:{name}\tLN:{len(sequence)}" for name, sequence in self.contigs.items())
        lines += (f"@RG\tID:{group}\tPL:ONT" for group in GROUPS.values())
        return "\n".join((*lines, f"@CO\t{NOTICE}")) + "\n"

    def sam(self, with_moves: bool = True) -> str:
        reads = sorted(self.reads, key=lambda read: (read.contig or "~", read.position))
        return self.header() + "".join(read.sam(with_moves) + "\n" for read in reads)

    def write_bam(self, path: Path, with_moves: bool = True) -> None:
        header = pysam.AlignmentHeader.from_text(self.header())
        with pysam.AlignmentFile(str(path), "wb", header=header) as bam:
            for line in self.sam(with_moves).splitlines():
                if not line.startswith("@"):
                    bam.write(pysam.AlignedSegment.fromstring(line, header))

    def write_blow5(self, path: Path) -> None:
        file = pyslow5.Open(str(path), "w")
        file.write_header({"run_id": "simulated", "sample_id": NOTICE})
        for name, samples in self.signals.items():
            file.write_record(
                {
                    "read_id": name,
                    "read_group": 0,
                    "digitisation": DIGITISATION,
                    "offset": OFFSET,
                    "range": RANGE,
                    "sampling_rate": float(RATE),
                    "len_raw_signal": len(samples),
                    "signal": np.array(samples, np.int16),
                }
            )
        file.close()

    def write_fasta(self, path: Path) -> None:
        path.write_text(
            "".join(f">{x} {NOTICE}\n{sequence}\n" for x, sequence in self.contigs.items())
        )

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "calls.sam").write_text(self.sam())
        self.write_bam(folder / "calls.bam")
        self.write_bam(folder / "minimap2.bam", with_moves=False)
        self.write_blow5(folder / "signal.blow5")
        self.write_fasta(folder / "ref.fa")
        (folder / "pore.model").write_text(
            f"#{NOTICE}\n#k\t{KMER}\nkmer\tlevel_mean\tlevel_stdv\n"
            + "".join(f"{kmer}\t{level:.2f}\t1.80\n" for kmer, level in self.model.items())
        )


def example(noise: float = 1.8, error_rate: float = 0.02) -> Simulation:
    """DNA on both strands, a read split in two, spliced RNA on both strands, an unmapped read."""
    run = Simulation(noise=noise)
    for number in range(10):
        start = 20 + 7 * number
        run.add_read([(start, start + 160)], minus=number % 2 == 1, error_rate=error_rate)
    parent = run.new_id()
    for minus in (False, True):
        run.add_read([(95, 260)], minus=minus, parent=parent, error_rate=error_rate)
    for start, minus in ((30, False), (40, False), (50, True)):
        run.add_read([(start, 120), (240, 330)], rna=True, minus=minus, error_rate=error_rate)
    run.add_read([])
    return run


def write_two_samples(folder: Path) -> None:
    """Reads with rough move tables: a control, and a sample with one modified base."""
    run = Simulation(noise=2.2)
    run.random.seed(2)
    run.rough = True
    for name, modified in ("control", None), ("sample", MODIFIED):
        run.reads, run.modified = [], modified
        for number in range(48):
            run.add_read([(50 + number, 210 + number)], minus=number % 2 == 1)
        run.write_bam(folder / f"{name}.bam")
    run.write_blow5(folder / "two_samples.blow5")


def write_cpg(folder: Path) -> None:
    """A control, a sample methylated at every CpG, and a mixture whose first two reads are."""
    run = Simulation(noise=2.2, contig_length=1200)
    run.random.seed(3)
    run.rough = True
    folder.mkdir(exist_ok=True)
    for name, methylated, length in ("control", 0, 1200), ("treated", 4, 1200), ("mixed", 2, 300):
        run.reads = []
        for number in range(4):
            run.is_methylated = number < methylated
            run.add_read([(0, length)], minus=number % 2 == 1)
        run.write_bam(folder / f"{name}.bam")
    run.write_blow5(folder / "signal.blow5")
    run.write_fasta(folder / "ref.fa")


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "data"
    example().write(target)
    write_two_samples(target)
    write_cpg(target / "cpg")
