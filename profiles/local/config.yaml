# Snakemake options.
cores: all
