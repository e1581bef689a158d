"""Estimators for Dask arrays, Dask data frames and lists of stores.

They use the current `distributed.Client`, or Dask's local scheduler where there is none.
"""

try:
    import dask.array  # noqa: F401
    import distributed  # noqa: F401
except ImportError as error:
    raise ImportError("reshuffle.dask needs Dask; pip install 'reshuffle[dask]'") from error

from ._estimators import ElasticNet, Lasso, LogisticRegression, Ridge
from ._glm import GLM

__all__ = ["ElasticNet", "GLM", "Lasso", "LogisticRegression", "Ridge"]
