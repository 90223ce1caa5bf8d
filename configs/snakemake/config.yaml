# The workflow on the example. Paths are relative to the folder that Snakemake runs in.

# The kiqr config whose qc and pca sections all traits share.
cohort: configs/example.yaml

# A name for each trait's run directory, and the kiqr config of its later stages.
traits:
  example: configs/example.yaml

shards: 4
taus: [0.5, 0.8]
results: kiqr_out/workflow
