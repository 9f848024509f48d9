# Snakemake options: each stage is one SLURM job on one node. Run this from a login node.
executor: slurm
jobs: 1
cores: 4  # of each stage's job
latency-wait: 60
slurm-init-seconds-before-status-checks: 2
slurm-pass-command-as-script: true  # so that no shell reads the results folder's path
# slurm-status-command: squeue  # quicker where `sacct` says that accounting is disabled
default-resources:
  mem_mb: 4000  # allow 1,000 a core
  runtime: 240  # minutes; a stage that runs out is queued again
  # slurm_account: my-account
  # slurm_partition: my-partition
# precommand: module load python/3.12
