"""The public functions, which `fishmse.__all__` lists."""
