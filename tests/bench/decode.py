"""The yardstick for ss-signal: only decode every read of a file, to raw samples or with "pA"."""

import sys

path, in_pa = sys.argv[1], sys.argv[2:] == ["pA"]
if path.endswith(".pod5"):
    import pod5

    with pod5.Reader(path) as reader:
        print(sum(len(read.signal_pa if in_pa else read.signal) for read in reader.reads()))
else:
    import pyslow5

    print(sum(len(read["signal"]) for read in pyslow5.Open(path, "r").seq_reads(pA=in_pa)))
