"""Where tasks run: on this machine, in SLURM jobs, or on a Dask cluster that already exists."""
