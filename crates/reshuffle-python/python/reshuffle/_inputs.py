"""Checks of the caller's arrays and parameters."""

import inspect
import warnings
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array, check_consistent_length, check_X_y
from sklearn.utils.validation import validate_data

from . import _frames, _native, _plain
from ._encoding import Encoding
from ._table import Table

#: An array, a SciPy sparse matrix, or a pandas or polars frame.
MatrixLike: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]
#: The lower and the upper bound on the weights.
Bounds: TypeAlias = tuple[ArrayLike | None, ArrayLike | None]

_PRECISIONS = (np.float64, np.float32)
_COMPRESSED = ("csr", "csc")


def for_fit(estimator: Any, X: MatrixLike, y: ArrayLike, **checks: bool) -> tuple[Any, Any]:
    """X as an array, a CSR or a CSC matrix of floats, or a `Table`; and y as an array.

    X's values are not read: the solver finds NaN and infinity in a pass that it makes anyway.
    With `reset=False`, X must have the columns of the last call, and takes their levels.
    """
    if (table := _table_for_fit(estimator, X, checks)) is not None:
        own = {name: on for name, on in checks.items() if name in ("y_numeric", "multi_output")}
        y = _targets(estimator, y, own)
        check_consistent_length(table, y)
        return table, y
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
    if _plain.suits_prediction(estimator, X) and not hasattr(estimator, "_encoding"):
        return X
    if (table := _known_table(estimator, X)) is not None:
        return table
    if sp.issparse(X):
        check_structure(X)
    return validate_data(estimator, X, accept_sparse=_COMPRESSED, reset=False)


def _table_for_fit(estimator: Any, X: MatrixLike, checks: dict[str, bool]) -> Table | None:
    """X as a table, if it has categories. The estimator remembers its levels."""
    if not checks.get("reset", True):
        return _known_table(estimator, X)
    for name in ("_encoding", "terms_"):
        vars(estimator).pop(name, None)
    # Later batches may have levels that the first only declares.
    found = Encoding.of(X, keep_unused=hasattr(estimator, "partial_fit"))
    if found is None:
        return None
    encoding, given = found
    if not estimator._is_penalised():
        encoding = encoding.with_references(bool(estimator.fit_intercept))
    _check_columns(estimator, X, reset=True)
    table = encoding.table(len(X), given, [])
    if not table.shape[1]:
        raise ValueError("each column of X has only one level, so there is no weight to fit")
    estimator._encoding, estimator.terms_ = encoding, np.array(encoding.terms, object)
    return table


def _known_table(estimator: Any, X: MatrixLike) -> Table | None:
    """X under the estimator's encoding, if it has one."""
    encoding: Encoding | None = getattr(estimator, "_encoding", None)
    if isinstance(X, Table) or encoding is None:
        return X if isinstance(X, Table) else None
    if encoding.stored is None:
        if sp.issparse(X):
            raise ValueError("the model was fitted on a frame with categories; pass such a frame")
        if not _frames.is_frame(X):
            X = check_array(np.asarray(X, object), dtype=None, ensure_all_finite=False)
        _check_columns(estimator, X, reset=False)
        given = [cells for _, cells in _frames.columns(X)]
    else:
        # A model from a file finds its columns by name, or else takes its features as they are.
        named = dict(_frames.columns(X)) if _frames.is_frame(X) else {}
        if not named or named.keys() >= set(estimator.terms_):
            return None
        if lost := [column.name for column in encoding.columns if column.name not in named]:
            raise ValueError(f"X lacks {len(lost)} of the model's columns, such as {lost[0]!r}")
        _check_rows(X)
        given = [named[column.name] for column in encoding.columns]
    notes: list[str] = []
    table = encoding.table(len(X), given, notes)
    for note in notes:
        warn(note)
    return table


def _check_columns(estimator: Any, X: MatrixLike, reset: bool) -> None:
    """Sets or checks `n_features_in_` and `feature_names_in_`."""
    _check_rows(X)
    validate_data(estimator, X, reset=reset, skip_check_array=True)


def _check_rows(X: MatrixLike) -> None:
    if not len(X):
        raise ValueError(f"Found array with 0 sample(s) (shape={X.shape}); give at least one row")


def _targets(estimator: Any, y: ArrayLike, checks: dict[str, bool]) -> Any:
    """y as scikit-learn checks it, which would forget the columns' names if it saw no X."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None"
        )
    rows = y.shape[0] if getattr(y, "shape", ()) else len(np.atleast_1d(y))  # type: ignore[union-attr]
    return check_X_y(np.empty((rows, 0)), y, ensure_min_features=0, estimator=estimator, **checks)[
        1
    ]


def with_column(X: Any, values: NDArray[Any]) -> Any:
    """What `for_fit` gives, with one more column. Unless it is a table, X is copied."""
    if isinstance(X, Table):
        return X.with_column(values)
    if sp.issparse(X):
        # SciPy joins matrices of one format directly, and goes through coordinates otherwise.
        return sp.hstack([X, type(X)(values[:, None])], X.format)
    return np.hstack([X, values[:, None]])


def view(X: Any) -> _native.Matrix:
    """The solver's view of what `for_fit` gives. Values are copied only to repair X."""
    if isinstance(X, Table):
        return X.view()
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
    if len(shape := getattr(sample_weight, "shape", ())) > 1:
        raise ValueError(
            f"Sample weights must be 1D array or scalar, but sample_weight has shape {shape}; "
            f"give one number for each of {rows} rows"
        )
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


def intercept_scaling(value: Any) -> float:
    """The value of LIBLINEAR's constant feature."""
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"intercept_scaling must be a finite number above 0, not {value!r}")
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
