"""Give a reference an index, away from its own folder: index_reference.py ref.fa.gz out/indexed.fa

A FASTA that has a usable index is linked. Any other is copied, without compression.
"""

import os
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path

from squigpipe.base.errors import SquigpipeError
from squigpipe.formats.auxiliary.fasta import Reference


def index_reference(source: str, target: str) -> None:
    Path(target).parent.mkdir(parents=True, exist_ok=True)
    for suffix in ".fai", ".gzi", "":
        Path(target + suffix).unlink(missing_ok=True)
    with ExitStack() as stack:
        indexed = Reference(stack, source).indexed_path
        if os.path.samefile(indexed, source):
            os.symlink(indexed, target)
        else:
            shutil.move(indexed, target)
        if os.path.exists(indexed + ".gzi"):
            shutil.copyfile(indexed + ".gzi", target + ".gzi")
        # The workflows take the .fai as the sign of success, so it appears last.
        shutil.copyfile(indexed + ".fai", target + ".partial")
        os.replace(target + ".partial", target + ".fai")


if __name__ == "__main__":
    try:
        index_reference(*sys.argv[1:])
    except (SquigpipeError, OSError) as error:
        sys.exit(str(error))
