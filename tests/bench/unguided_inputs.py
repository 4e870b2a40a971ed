"""The inputs for ss-refine without move tables: each set of reads with its moves, and bare.

python unguided_inputs.py FOLDER BASES
"""

import shutil
import subprocess
import sys
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
import pod5
import pyslow5
from inputs import new_ids

from signal_files import RUN, write_pod5
from support import DATA

# For each set, its records, signal, reference and model, and its bases as a share of BASES.
SETS = {
    "r9": ("calls/r9.bam", "signal/r9_dna.blow5", "calls/r9.fa", "f5c/dna.model", 1 / 5),
    "rna002": ("refine/rna002.bam", "refine/rna002.pod5", "refine/rna002.fa", "f5c/rna.model", 0.1),
    "rrna": (
        "sites/rrna_native.bam",
        "sites/rrna_native.pod5",
        "sites/rrna.fa",
        "f5c/rna.model",
        0.1,
    ),
}


def signals_and_rate(path):
    if path.suffix == ".blow5":
        reads = list(pyslow5.Open(str(path), "r").seq_reads())
        return {x["read_id"]: np.array(x["signal"]) for x in reads}, reads[0]["sampling_rate"]
    with pod5.Reader(path) as reader:
        rate = next(reader.reads()).run_info.sample_rate
        return {str(read.read_id): read.signal for read in reader.reads()}, rate


def build(folder, bases):
    for stem, (bam, signal, fasta, model, share) in SETS.items():
        shutil.copyfile(DATA / fasta, folder / f"{stem}.fa")
        shutil.copyfile(DATA / model, folder / f"{stem}.model")
        signals, rate = signals_and_rate(DATA / signal)
        lines = subprocess.check_output(["samtools", "view", "-h", DATA / bam], text=True)
        lines = lines.splitlines(True)
        records = [x.split("\t") for x in lines if x[0] != "@" and "\tpi:Z:" not in x]
        count = round(share * bases / np.mean([len(fields[9]) for fields in records]))
        copies = list(zip(new_ids(count), cycle(records), strict=False))
        run = replace(RUN, sample_rate=int(rate))
        write_pod5(folder / f"{stem}.pod5", {name: signals[x[0]] for name, x in copies}, run=run)
        text = [x for x in lines if x[0] == "@"]
        text += ["\t".join((name, *fields[1:])) for name, fields in copies]
        script = f"samtools view -b -o {stem}.bam; samtools faidx {stem}.fa"
        subprocess.run(
            ["bash", "-ec", script], input="".join(text), text=True, cwd=folder, check=True
        )
    for stem in "refine", "trna", *SETS:
        # The RNA002 reads also have uncalled4's tags, which would serve as a guide.
        command = f"samtools view -b -x mv,ts,ns,ul,ur -o {stem}_bare.bam {stem}.bam"
        subprocess.run(command.split(), cwd=folder, check=True)


if __name__ == "__main__":
    build(Path(sys.argv[1]), int(sys.argv[2]))
