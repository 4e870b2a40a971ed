#!/usr/bin/env bash
# Draws the README's pictures from the simulated data.
set -euo pipefail
docs=$(realpath "$(dirname "$0")")
cd "$docs/../examples/data"
inputs=(--signal two_samples.blow5 --ref ref.fa)
refined() { ss-refine "${inputs[@]}" --model pore.model "$1"; }
one_read() { ss-plot -q "${inputs[@]}" --model pore.model --region 101-130 -o "$docs/$1"; }

ss-realign control.bam | sed -n 1p | one_read before.png
refined control.bam | sed -n 1p | one_read after.png
ss-plot "${inputs[@]}" --control <(refined control.bam) <(refined sample.bam) \
    --region sim_dna:150-150 --size 11x9 -o "$docs/site.png"
ss-pileup --test "${inputs[@]}" --control <(refined control.bam) <(refined sample.bam) |
    ss-sites --plot "$docs/sites.png" --size 10x3.2 >/dev/null
