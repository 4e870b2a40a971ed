"""Prints the CPU seconds that Remora takes to refine reads whose signal is already in memory.

    python remora_refine.py BAM POD5 MODEL

It runs in Remora's own environment, and fits each read to its basecall.
"""

import sys
import time

import numpy as np
import pod5
import pysam
from remora.refine_signal_map import SigMapRefiner

bam, signal_path, model = sys.argv[1:]
refiner = SigMapRefiner(model, do_rough_rescale=True, scale_iters=0, do_fix_guage=True)
with pod5.Reader(signal_path) as reader:
    signals = {str(read.read_id): read.signal for read in reader.reads()}
seconds = 0.0
for record in pysam.AlignmentFile(bam):
    stride, *moves = record.get_tag("mv")
    samples = signals[record.query_name][record.get_tag("ts") :]
    bounds = np.append(np.flatnonzero(moves), len(moves)) * stride
    letters = np.array(["ACGT".index(letter) for letter in record.get_forward_sequence()])
    began = time.process_time()
    shift, scale = refiner.rough_rescale(samples.mean(), samples.std(), bounds, letters, samples)
    refiner.refine_sig_map(shift, scale, bounds, letters, samples)
    seconds += time.process_time() - began
print(seconds)
