"""Running the Makefile and Snakemake examples from tests."""

import gzip
import shlex

import pytest

from support import ENV, EXAMPLE, ROOT, as_sam, bgzf, sh, to_bam

BAM = EXAMPLE / "calls.bam"
ENGINES = {
    "make": f"make -k -j2 -f {ROOT}/examples/make/Makefile BAM=in.bam CONVERT=./flaky",
    "snakemake": f"snakemake -k -c2 -s {ROOT}/examples/snakemake/Snakefile"
    " --config bam=in.bam convert=./flaky",
}


EACH_ENGINE = pytest.mark.parametrize(
    "engine", [pytest.param(name, marks=pytest.mark.needs(name)) for name in ENGINES]
)


SIGNAL = EXAMPLE / "two_samples.blow5"
MODEL = EXAMPLE / "pore.model"
REF = EXAMPLE / "ref.fa"
COMPARISON = {
    "bam": EXAMPLE / "sample.bam",
    "control": EXAMPLE / "control.bam",
    "signal": SIGNAL,
    "ref": REF,
    "model": MODEL,
    "shards": 1,
}


def run_workflow(engine, folder, given, status=0, flags=""):
    """Run a workflow in `folder`. Programs in its `bin` come first on PATH."""
    command = ENGINES[engine].replace(" ", f" {flags} ", 1)
    for name, value in given.items():
        if isinstance(value, list):
            value = " ".join(value) if engine == "make" else f"[{', '.join(value)}]"
        command += " " + shlex.quote(f"{name.upper() if engine == 'make' else name}={value}")
    path = f"{folder}/bin:{ENV['PATH']}"
    env = {"XDG_CACHE_HOME": str(folder / "cache"), "MAKEFLAGS": "", "PATH": path}
    # The tests may themselves run under Make.
    env["MAKELEVEL"] = "0"
    return sh(command, cwd=folder, env=env, status=status)


def dealt(side, count, folder):
    """The example's reads of one side, as `count` BAM files in small blocks."""
    lines = as_sam(EXAMPLE / f"{side}.bam").splitlines()
    header, records = ([x for x in lines if (x[0] == "@") == kind] for kind in (True, False))
    paths = [folder / f"{side}-{number}.bam" for number in range(count)]
    for number, path in enumerate(paths):
        # Two at a time, since the strands alternate and a replicate needs both.
        share = [x for index, x in enumerate(records) if index // 2 % count == number]
        to_bam("\n".join(header + share), path)
        path.write_bytes(bgzf(gzip.decompress(path.read_bytes()), 500))
    return [path.name for path in paths]
