"""Vector lanes, and the cache of compiled kernels."""
