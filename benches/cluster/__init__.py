"""Measures `reshuffle.dask` on a local cluster, alone and beside dask-glm."""
