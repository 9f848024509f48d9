# Dask runs inside each stage's job. The job's own settings are in config.yaml.
kind: slurm-node
