# A Snakemake profile for Slurm. It needs snakemake-executor-plugin-slurm.
executor: slurm
jobs: 100
keep-going: true        # one trait's failure does not stop the others
rerun-incomplete: true
latency-wait: 60        # a network file system may be slow to show a new file

# squeue works with or without an accounting database, if MinJobAge is a few minutes or more.
# Where sacct works, it is kinder to a busy controller.
slurm-status-command: squeue

default-resources:
  mem_mb: 8000
  runtime: 240          # minutes
  # slurm_partition: normal
  # slurm_account: my-lab
