"""The back-end contract, the registry, the solver and its results. The public names are in `sot`."""
