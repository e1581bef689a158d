"""Checks of the caller's arrays and parameters."""

import inspect
import warnings
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from . import _native, _plain

#: An array, a SciPy sparse matrix, or a pandas or polars frame.
MatrixLike: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]
#: The lower and the upper bound on the weights.
Bounds: TypeAlias = tuple[ArrayLike | None, ArrayLike | None]

_PRECISIONS = (np.float64, np.float32)
_COMPRESSED = ("csr", "csc")


def for_fit(estimator: Any, X: MatrixLike, y: ArrayLike, **checks: bool) -> tuple[Any, Any]:
    """X as an array, a CSR or a CSC matrix of floats, and y as an array.

    X's values are not read: the solver finds NaN and infinity in a pass that it makes anyway.
    """
    if _plain.suits_fit(estimator, X, y, checks):
        estimator.n_features_in_ = X.shape[1]
        return X, y
    if sp.issparse(X) and not (X.format in _COMPRESSED and X.dtype in _PRECISIONS):
        check_structure(X)  # SciPy trusts the indices while it converts.
    layout = {"accept_sparse": _COMPRESSED, "dtype": _PRECISIONS}
    X, y = validate_data(estimator, X, y, ensure_all_finite=False, **layout, **checks)
    return X, y


def for_predict(estimator: Any, X: MatrixLike) -> Any:
    """X as a finite matrix with the columns that `estimator` was fitted on."""
    if _plain.suits_prediction(estimator, X):
        return X
    if sp.issparse(X):
        check_structure(X)
    return validate_data(estimator, X, accept_sparse=_COMPRESSED, reset=False)


def view(X: Any) -> _native.Matrix:
    """The solver's view of what `for_fit` gives. Values are copied only to repair X."""
    if not sp.issparse(X):
        by_columns = X.flags.f_contiguous and not X.flags.c_contiguous
        return _native.Matrix.dense(_in_place(X.T if by_columns else X), by_columns)
    try:
        return _compressed_view(X)
    except ValueError:
        check_structure(X)
    X = type(X)((X.data, X.indices, X.indptr), shape=X.shape, copy=True)
    X.sum_duplicates()
    return _compressed_view(X)


def _in_place(array: NDArray[Any]) -> NDArray[Any]:
    """The array itself, unless Rust cannot read it as a slice."""
    return np.require(array, requirements=("C_CONTIGUOUS", "ALIGNED"))


def _compressed_view(X: Any) -> _native.Matrix:
    _check_lengths(X)
    by_columns = X.format == "csc"
    width = X.shape[0 if by_columns else 1]
    # SciPy allows unused room after the last row.
    values, indices = (_in_place(a[: X.indptr[-1]]) for a in (X.data, X.indices))
    if indices.dtype not in (np.int32, np.int64) or width > np.iinfo(indices.dtype).max:
        indices = indices.astype(np.int64)
    # A negative index becomes one past every column, and is refused as such.
    unsigned = indices.view(f"u{indices.itemsize}")
    return _native.Matrix.csr(values, unsigned, X.indptr.astype(np.uint64), width, by_columns)


def check_structure(X: Any) -> None:
    """Refuses a sparse matrix whose indices point outside it."""
    if X.ndim != 2:
        return
    if X.format == "coo":
        named = [(X.row, X.shape[0]), (X.col, X.shape[1])]
    elif X.format in _COMPRESSED:
        _check_lengths(X)
        if X.indptr[0] != 0 or np.any(X.indptr[1:] < X.indptr[:-1]):
            raise ValueError("X is a malformed sparse matrix: indptr must rise from 0")
        named = [(X.indices[: X.indptr[-1]], X.shape[X.format == "csr"])]
    else:
        return
    for indices, size in named:
        if indices.size and not 0 <= indices.min() <= indices.max() < size:
            raise ValueError(f"X is a malformed sparse matrix: an index is outside 0..{size - 1}")


def _check_lengths(X: Any) -> None:
    if any(a.ndim != 1 or a.dtype.kind not in "iu" for a in (X.indptr, X.indices)):
        raise ValueError("X is a malformed sparse matrix: its indices must be vectors of integers")
    lines = X.shape[X.format == "csc"]
    if len(X.indptr) != lines + 1 or not 0 <= X.indptr[-1] <= len(X.data) == len(X.indices):
        raise ValueError("X is a malformed sparse matrix: indptr, indices and data do not match")


def per_row(values: ArrayLike | None, rows: int, name: str) -> Floats | None:
    """One finite number for each row. A scalar stands for all of them."""
    if values is None:
        return None
    if isinstance(values, Real):
        values = np.full(rows, values)
    array = check_array(values, ensure_2d=False, dtype=np.float64, input_name=name)
    if array.shape != (rows,):
        raise ValueError(f"{name} has shape {array.shape}; give one number for each of {rows} rows")
    return floats(array)


def row_weights(sample_weight: ArrayLike | None, rows: int) -> Floats | None:
    """`sample_weight`, checked."""
    weights = per_row(sample_weight, rows, "sample_weight")
    if weights is not None and weights.min() < 0:
        raise ValueError(f"Negative values in sample_weight, first at row {np.argmax(weights < 0)}")
    if weights is not None and not weights.any():
        raise ValueError("every sample_weight is zero; give at least one row a positive weight")
    return weights


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warns at the line that called into this package, however deep the call has gone."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__package__")).split(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def floats(values: ArrayLike) -> Floats:
    """The values as contiguous doubles."""
    return _in_place(np.asarray(values, np.float64))


def number(name: str, value: Any, least: float = 0, most: float = np.finfo(float).max) -> float:
    """A parameter that must lie between `least` and `most`."""
    if not isinstance(value, Real) or not least <= float(value) <= most:
        span = f"from {least:g} to {most:g}" if most < 1e300 else f"of at least {least:g}"
        raise ValueError(f"{name} must be a number {span}, not {value!r}")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    """A parameter that must be above zero, and may be infinite."""
    if not isinstance(value, Real) or not float(value) > 0:
        raise ValueError(f"{name} must be a number above 0, not {value!r}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """A parameter that must be True or False."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, *allowed: str | None) -> None:
    """A parameter that must be one of a few words."""
    if not isinstance(value, str | None) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")


def grid(name: str, values: Any, most: float = np.inf) -> Floats:
    """A parameter that must list one or more numbers, none of them negative."""
    listed = np.atleast_1d(values)
    if listed.ndim != 1 or not listed.size:
        raise ValueError(f"{name} must list at least one number, not {values!r}")
    return np.array([number(f"each of {name}", value, most=most) for value in listed.tolist()])
