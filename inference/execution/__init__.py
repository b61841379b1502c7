"""Where work runs: threads, worker processes, a Dask cluster, and checkpoints."""
