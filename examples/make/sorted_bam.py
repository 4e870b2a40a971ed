"""Write a sorted BAM and its CSI index with pysam. The BAM gets its name only when it is complete.

sorted_bam.py sort OUT.bam COMMAND...              sorts the BAM that a command writes
sorted_bam.py sort-whole OUT.bam COMMAND... INPUT  does the same, and fails if it has no read
sorted_bam.py merge OUT.bam INPUT SHARD...         merges an input's shards, which must have a read
sorted_bam.py index OUT.bam                        replaces a lost index
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pysam
from pysam.utils import SamtoolsError

# Compression level 6 takes five times as long as level 1, and saves a sixth of the size.
OUTPUT_OPTIONS = ("-l", "1", "-O", "bam", "--write-index", "--no-PG")
SORT_MEMORY = "256M"


@contextmanager
def partial_bam(path: str, source: str | None) -> Iterator[str]:
    """Yield a name to write a BAM and its index under. Rename both to `path` on success.

    A BAM that stands for the whole of an input, its `source`, must have a read.
    """
    partial = path + ".partial"
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    try:
        yield partial
        # Readers distrust an index that is older than its BAM.
        os.utime(partial + ".csi")
        if source:
            require_a_read(partial, source)
        Path(path).unlink(missing_ok=True)
        os.replace(partial + ".csi", path + ".csi")
        os.replace(partial, path)
    finally:
        Path(partial).unlink(missing_ok=True)
        Path(partial + ".csi").unlink(missing_ok=True)


def require_a_read(path: str, source: str) -> None:
    """Exit if the BAM that was refined from `source` is empty."""
    with pysam.AlignmentFile(path, check_sq=False) as bam:
        if next(bam, None) is None:
            sys.exit(
                f"{source}: no read was refined; do the signal files hold its reads? "
                "If ss-refine skipped records, it has said why."
            )


def sort(path: str, *command: str, source: str | None = None) -> None:
    # If the command fails, htslib would bury its message in complaints about the cut input.
    # The errors of sort itself still arrive, as a SamtoolsError.
    pysam.set_verbosity(0)
    with (
        partial_bam(path, source) as partial,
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


def sort_whole(path: str, *command: str) -> None:
    sort(path, *command, source=command[-1])


def merge(path: str, source: str, *shards: str) -> None:
    with partial_bam(path, source) as partial:
        # Without -c and -p, each shard's read groups and programs would get new names.
        pysam.merge(*OUTPUT_OPTIONS, "-c", "-p", "-f", "-o", partial, *shards)


def index(path: str) -> None:
    pysam.index("-c", "-o", path + ".csi.partial", path)
    os.replace(path + ".csi.partial", path + ".csi")


if __name__ == "__main__":
    actions: dict[str, Callable[..., None]] = {
        "sort": sort,
        "sort-whole": sort_whole,
        "merge": merge,
        "index": index,
    }
    try:
        actions[sys.argv[1]](*sys.argv[2:])
    except (SamtoolsError, OSError) as error:
        sys.exit(f"{sys.argv[2]}: {error}")
