"""The yardstick for ss-signal: only decode every read of a file."""

import sys

path = sys.argv[1]
if path.endswith(".pod5"):
    import pod5

    with pod5.Reader(path) as reader:
        print(sum(len(read.signal) for read in reader.reads()))
else:
    import pyslow5

    print(sum(len(read["signal"]) for read in pyslow5.Open(path, "r").seq_reads()))
