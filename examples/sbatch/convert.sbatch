#!/usr/bin/env bash
# Convert one BAM as a job array, then gather:
#
#     job=$(sbatch --parsable --array=1-16 convert.sbatch calls.bam results 16)
#     sbatch --dependency=afterok:$job convert.sbatch calls.bam results 16
#
# The total is an argument so that failed tasks can be sent again, as with --array=3,7.
#SBATCH --job-name=squigpipe
#SBATCH --cpus-per-task=1
#SBATCH --mem=500M
#SBATCH --time=1:00:00
set -euo pipefail
bam=$1 out=$2 total=$3
mkdir -p "$out"

if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
    part=$out/$SLURM_ARRAY_TASK_ID-of-$total.paf.gz
    mv2paf --shard "$SLURM_ARRAY_TASK_ID/$total" "$bam" -o "$part"
    ss-validate "$part"
else
    for number in $(seq "$total"); do
        cat "$out/$number-of-$total.paf.gz"
    done > "$out/all.paf.gz.partial"
    mv "$out/all.paf.gz.partial" "$out/all.paf.gz"
fi
