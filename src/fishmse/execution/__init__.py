"""Snakemake, Dask and SLURM. Nothing here knows of fisheries."""
