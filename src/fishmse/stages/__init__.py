"""A file for each Snakemake rule: what names its stores, what computes a chunk, and what it does."""
