"""Recognises arrays that need no conversion. On few rows, the general checks outlast the work."""

from typing import Any

import numpy as np

_FLOATS = (np.dtype(np.float64), np.dtype(np.float32))
#: Beyond this many numbers the general checks cost little, and need no array of flags.
_MOST_NUMBERS = 1 << 16


def _is_plain(estimator: Any, X: Any) -> bool:
    return (
        type(X) is np.ndarray
        and X.ndim == 2
        and X.dtype in _FLOATS
        and 0 < X.size <= _MOST_NUMBERS
        and not hasattr(estimator, "feature_names_in_")
    )


def suits_fit(estimator: Any, X: Any, y: Any, checks: dict[str, bool]) -> bool:
    """Whether `validate_data` with these keywords would return X and y as they are."""
    return (
        _is_plain(estimator, X)
        and checks.keys() <= {"y_numeric", "multi_output", "reset"}
        and (checks.get("reset", True) or X.shape[1] == getattr(estimator, "n_features_in_", None))
        and type(y) is np.ndarray
        and (y.ndim == 1 or (y.ndim == 2 and y.size > 0 and checks.get("multi_output", False)))
        and len(y) == len(X)
        and (y.dtype.kind in "biuU" or (y.dtype.kind == "f" and bool(np.isfinite(y).all())))
    )


def suits_prediction(estimator: Any, X: Any) -> bool:
    """Whether X is finite, and has the columns that the estimator was fitted on."""
    return (
        _is_plain(estimator, X)
        and X.shape[1] == getattr(estimator, "n_features_in_", None)
        and bool(np.isfinite(X).all())
    )
