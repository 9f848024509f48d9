"""What the processes of a run are told through their environment."""

RUN_VARIABLE = "FISHMSE_RUN"  # in the environment of all the processes of a run: its id
# Dask uses the cores, but Snakemake would give each of these libraries all of a rule's threads.
ONE_THREAD = "OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 OMP_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1"
# With -m or -c, Python would first look for modules in the current folder, which may be a user's.
SAFE_PATH = "PYTHONSAFEPATH=1"
