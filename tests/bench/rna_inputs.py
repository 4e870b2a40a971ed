"""The inputs for a whole run: simulated direct RNA experiments, with two replicates a side."""

import subprocess
import sys
from pathlib import Path

MAKER = Path(__file__).resolve().parents[3] / "shared" / "bench" / "make-experiment"
MODEL = MAKER.parents[1] / "data" / "models" / "rna004.txt.gz"
SAMPLES = "sample1", "sample2"
CONTROLS = "control1", "control2"
# For each experiment, its bases as a multiple of the first's, and its transcripts.
SHAPES = {"rna": (1, 60), "rna_wide": (10, 600), "rna_deep": (10, 60)}


def bases_of(name, benchmark_bases):
    return benchmark_bases // 5 * SHAPES[name][0]


def build(folder, benchmark_bases):
    """Write each experiment that is missing into a folder of its name."""
    for name, (_, transcripts) in SHAPES.items():
        if not (folder / name / "truth.bed").exists():
            size = str(bases_of(name, benchmark_bases))
            shape = "--transcripts", str(transcripts)
            command = [sys.executable, MAKER, "rna", "21", size, folder / name, *shape]
            subprocess.run(command, check=True)
