# Snakemake options. Snakemake itself stays local: each stage queues its own Dask workers.
cores: 1
latency-wait: 30
