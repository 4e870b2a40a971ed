"""Write a sorted BAM and its CSI index with pysam. The BAM gets its name only when it is complete.

sorted_bam.py sort OUT.bam COMMAND...    sorts the BAM that a command writes
sorted_bam.py merge OUT.bam SHARD...     merges sorted files that have the same header
sorted_bam.py index OUT.bam              replaces a lost index
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pysam
from pysam.utils import SamtoolsError

# Compression level 6 takes five times as long as level 1, and saves a sixth of the size.
OUTPUT_OPTIONS = ("-l", "1", "-O", "bam", "--write-index", "--no-PG")
SORT_MEMORY = "256M"


@contextmanager
def partial_bam(path: str) -> Iterator[str]:
    """Yield a name to write a BAM and its index under. Rename both to `path` on success."""
    partial = path + ".partial"
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    try:
        yield partial
        # Readers distrust an index that is older than its BAM.
        os.utime(partial + ".csi")
        Path(path).unlink(missing_ok=True)
        os.replace(partial + ".csi", path + ".csi")
        os.replace(partial, path)
    finally:
        Path(partial).unlink(missing_ok=True)
        Path(partial + ".csi").unlink(missing_ok=True)


def sort(path: str, *command: str) -> None:
    with (
        partial_bam(path) as partial,
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen(command, stdout=subprocess.PIPE) as writer,
    ):
        assert writer.stdout
        pipe = f"/dev/fd/{writer.stdout.fileno()}"
        try:
            pysam.sort(*OUTPUT_OPTIONS, "-m", SORT_MEMORY, "-T", scratch, "-o", partial, pipe)
        finally:
            writer.stdout.close()
            # A command that failed has said why, and sort's error about a cut input adds nothing.
            if writer.wait() > 0:
                sys.exit(writer.returncode)
        if writer.returncode:
            sys.exit(f"{command[0]} was killed by signal {-writer.returncode}")


def merge(path: str, *shards: str) -> None:
    with partial_bam(path) as partial:
        # Without -c and -p, each shard's read groups and programs would get new names.
        pysam.merge(*OUTPUT_OPTIONS, "-c", "-p", "-f", "-o", partial, *shards)


def index(path: str) -> None:
    pysam.index("-c", "-o", path + ".csi.partial", path)
    os.replace(path + ".csi.partial", path + ".csi")


if __name__ == "__main__":
    try:
        {"sort": sort, "merge": merge, "index": index}[sys.argv[1]](*sys.argv[2:])
    except (SamtoolsError, OSError) as error:
        sys.exit(f"{sys.argv[2]}: {error}")
