"""Print PATH=DIGEST for each input of a workflow: fingerprints.py calls.bam pod5 ref.fa

The digest changes with a file's location, size or time, even if the new time is an earlier one.
That of a folder covers the signal files in it. No file's content is read.
"""

import hashlib
import os
import sys

from squigpipe.streams.paths import find_files_recursively


def is_signal_file(name: str) -> bool:
    return name.lower().endswith((".pod5", ".blow5", ".slow5"))


def fingerprint(path: str) -> str:
    digest = hashlib.sha256()
    for file in find_files_recursively(path, is_signal_file) if os.path.isdir(path) else [path]:
        status = os.stat(file)
        digest.update(ascii((os.path.realpath(file), status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()[:16]


if __name__ == "__main__":
    try:
        print("\n".join(f"{path}={fingerprint(path)}" for path in sys.argv[1:]))
    except OSError as error:
        sys.exit(f"{error.filename}: {error.strerror}")
