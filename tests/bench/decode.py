"""The yardstick for signal: only decode every read of a file, or of a folder of POD5 files."""

import sys
from glob import glob

path = sys.argv[1]
if path.endswith("pod5"):
    import pod5

    for name in glob(f"{path}/*.pod5") or [path]:
        with pod5.Reader(name) as reader:
            print(sum(len(read.signal) for read in reader.reads()))
else:
    import pyslow5

    print(sum(len(read["signal"]) for read in pyslow5.Open(path, "r").seq_reads()))
