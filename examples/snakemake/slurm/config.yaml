# Needs snakemake-executor-plugin-slurm, and squigpipe on the PATH of the compute nodes.
executor: slurm
jobs: 100
retries: 1
keep-going: true
rerun-incomplete: true
latency-wait: 60
default-resources:
  mem_mb: 1000
  runtime: 60  # minutes
  # slurm_account: your-account
  # slurm_partition: your-partition
