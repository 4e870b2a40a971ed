"""Print PATH=DIGEST for each input of a workflow: fingerprints.py calls.bam pod5 ref.fa

The digest changes with a file's location, size or time, even if the new time is an earlier one.
That of a folder covers the signal files in it. No file's content is read.

With --variables='BAM control' first, it also checks the names on Make's command line. Doing that
here saves a start of Python.
"""

import difflib
import hashlib
import os
import re
import sys

from squigpipe.streams.paths import find_files_recursively

STEPS = ("READ", "CONVERT", "INDEX", "MODEL", "REFINE", "PILEUP", "SITES")
SETTINGS = ["BAM", "CONTROL", "SIGNAL", "REF", "MODEL", "SHARDS", "PARTS", "OUT", "PLOT"]
SETTINGS += ["CONVERT", "PYTHON", *(f"{step}_OPTIONS" for step in STEPS)]
# These resemble settings, but belong to Make or to the programs that it runs.
OTHER_VARIABLES = re.compile(r"[A-Z_]*PATH|PYTHON[A-Z_]+|MAKE[A-Z_]*")


def check_variable(name: str) -> None:
    """Exit if a name resembles a setting. Any other may be meant for the commands' environment."""
    if name in SETTINGS or OTHER_VARIABLES.fullmatch(name):
        return
    if similar := difflib.get_close_matches(name.upper(), SETTINGS):
        sys.exit(f"{name} is not a setting; did you mean {similar[0]}?")


def is_signal_file(name: str) -> bool:
    return name.lower().endswith((".pod5", ".blow5", ".slow5"))


def fingerprint(path: str) -> str:
    digest = hashlib.sha256()
    for file in find_files_recursively(path, is_signal_file) if os.path.isdir(path) else [path]:
        status = os.stat(file)
        digest.update(ascii((os.path.realpath(file), status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()[:16]


if __name__ == "__main__":
    paths = sys.argv[1:]
    if paths and paths[0].startswith("--variables="):
        for variable in paths.pop(0).partition("=")[2].split():
            check_variable(variable)
    try:
        print("\n".join(f"{path}={fingerprint(path)}" for path in paths))
    except OSError as error:
        sys.exit(f"{error.filename}: {error.strerror}")
