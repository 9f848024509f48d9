"""The files of other programs, which `export` writes."""
