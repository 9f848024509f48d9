# Dask runs on this machine, on loopback only, with the cores that --cores gives it.
kind: local
