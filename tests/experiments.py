"""Simulated samples with a modification, refined and ready for ss-train and ss-call."""

import json
import random
import re

import numpy as np

import simulate
from support import EXAMPLE, numbers, run

MODEL = EXAMPLE / "pore.model"
EXONS = [(100, 400), (700, 1000)]  # of the spliced reads that the tests of ss-call share
# Two warnings of ss-train, which have no finding code, as facts for `messages.has`.
NO_BETTER_THAN_GUESSING = "warning", "caller"
FLOW_CELLS_DIFFER = "warning", "samples differ", "flow cell"


class Experiment(simulate.Simulation):
    """Samples of one reference. The first base of each match of `pattern` may be modified."""

    def __init__(self, folder, pattern, rna=False, length=1500, shifts=(-1.5, -5, -2.5), seed=5):
        super().__init__(noise=2.2, contig_length=length)
        self.random.seed(seed)
        self.folder, self.pattern, self.rna, self.shifts = folder, pattern, rna, shifts
        self.rough, self.contig = True, "sim_rna" if rna else "sim_dna"
        self.truth = {}  # by read, the indices of its modified bases
        self.write_fasta(folder / "ref.fa")
        self.options = f"--signal {folder} --ref {folder}/ref.fa --model {MODEL}"

    def modify(self, read):
        found = (x.start() for x in re.finditer(self.pattern, read.sequence[:-2]))
        self.truth[read.name] = [x for x in found if x and self.random.random() < self._share]
        for index in self.truth[read.name]:
            for distance, shift in enumerate(self.shifts, -1):
                read.levels[index + distance] += shift
        read.levels = [self._flow_cell(x) + self.random.gauss(0, self._wobble) for x in read.levels]

    def sample(self, name, share, reads=6, exons=None, errors=0.0, wobble=0.8, flow_cell=float):
        """Writes NAME.bam, refined. `share` of the bases that may be modified are."""
        self._share, self._wobble, self._flow_cell = share, wobble, flow_cell
        self.reads, self.signals = [], {}
        for number in range(reads):
            whole = [(0, len(self.contigs[self.contig]))]
            self.add_read(exons or whole, rna=self.rna, minus=number % 2 == 1, error_rate=errors)
        self.write_blow5(self.folder / f"{name}.blow5")
        path = self.folder / f"{name}.bam"
        run(f"ss-refine {self.options} -o {path}", stdin=self.sam())
        return path

    def train(self, options, control="control", treated="treated", status=0):
        """Writes mod.json."""
        files = f"--control {self.folder}/{control}.bam {self.folder}/{treated}.bam"
        command = f"ss-train {self.options} {options} {files} -o {self.folder}/mod.json"
        return run(command, status=status)

    def call(self, name, options="", status=0):
        command = f"ss-call {self.options} --modification {self.folder}/mod.json {options}"
        return run(command, self.folder / f"{name}.bam", status=status)

    def ratios(self, name, options=""):
        return numbers(self.call(name, options).table, "log_lik_ratio")


def saved(experiment):
    """The fields of the caller that the experiment trained last."""
    return json.loads((experiment.folder / "mod.json").read_text())


def auc(unmodified, modified):
    return float(np.mean(np.sign(np.subtract.outer(modified, unmodified))) + 1) / 2


def accuracy(unmodified, modified):
    return (np.mean(unmodified < 0) + np.mean(modified > 0)) / 2


def base_of(row, experiment):
    """The position of the row's modified base."""
    return int(row["start"]) + (row["strand"] == "-" and experiment.pattern == "CG")


def simulated_variants(sam):
    """Change one base in 20 of each record's SEQ. The signal stays that of the reference."""
    chance = random.Random(2)
    lines = [line.split("\t") for line in sam.splitlines()]
    for fields in (x for x in lines if x[0][0] != "@"):
        changed = fields[9].translate(str.maketrans("ACGT", "CGTA"))
        pairs = zip(fields[9], changed, strict=True)
        fields[9] = "".join(pair[chance.random() < 0.05] for pair in pairs)
        fields[11:] = [tag for tag in fields[11:] if not tag.startswith(("kd:", "ki:"))]
    return "".join("\t".join(fields) + "\n" for fields in lines)


def written(simulation, folder):
    """Write its files, and give the options that name its signal, reference and model."""
    simulation.write(folder)
    return f"--signal {folder}/signal.blow5 --ref {folder}/ref.fa --model {folder}/pore.model"


def realigned(simulation):
    return run("ss-realign", stdin=simulation.sam()).out
