"""Measures `reshuffle.dask` on a local cluster, alone and beside dask-glm."""

from races import threads

threads.start_with_one()
