"""Errors, limits, random streams, digests and files: what every other folder may use."""
