# Snakemake options. Snakemake itself stays local: the run queues its own Dask workers.
cores: 1
latency-wait: 30
