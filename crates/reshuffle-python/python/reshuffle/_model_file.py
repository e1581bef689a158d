"""Estimators to and from the command's model file."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from . import _inputs, _native, _stored_encoding
from ._base import LinearModel
from ._data import FilePath, feature_array
from ._least_squares import Ridge
from ._logistic import LogisticRegression
from ._poisson import PoissonRegressor
from ._ridge_classifier import RidgeClassifier

_ESTIMATORS = {
    "logistic": LogisticRegression,
    "squared": Ridge,
    "poisson": PoissonRegressor,
    "squared-margin": RidgeClassifier,
}


def save_model(
    estimator: LinearModel, path: FilePath, *, features: Iterable[int] | Iterable[str] | None = None
) -> None:
    """Writes a fitted estimator as a model file for the `reshuffle` command.

    `features` says what the command's data calls each column of X: `range(1, d + 1)` for a LIBSVM
    file that counts from 1, `range(d)` for NumPy files, or a CSV file's column names. It may be
    left out if the estimator was fitted on a data frame, or on a list of stores.
    """
    if not isinstance(estimator, LinearModel):
        raise TypeError(f"save_model takes a reshuffle estimator, not {type(estimator).__name__}")
    check_is_fitted(estimator)
    classes = getattr(estimator, "classes_", None)
    weights = _inputs.floats(np.atleast_2d(estimator._dense_coef()))
    if (classes is None and len(weights) > 1) or getattr(estimator, "_multilabel", False):
        raise ValueError("a model file holds one target; fit and save each on its own")
    encoding = getattr(estimator, "_encoding", None)
    if encoding is not None and encoding.stored is not None and features is not None:
        encoding = None
    if features is None:
        features = getattr(estimator, "features_", getattr(estimator, "feature_names_in_", None))
    if features is None:
        raise ValueError(
            "say what the command's data calls X's columns: features=range(1, d + 1) for a LIBSVM "
            "file that counts from 1, range(d) for NumPy files, or a CSV file's column names"
        )
    names: Any = _names(features)
    width = weights.shape[1] if encoding is None else estimator.n_features_in_
    if len(names) != width:
        raise ValueError(f"features has {len(names)} entries for {width} columns")
    if encoding is not None:
        if not isinstance(names[0], str):
            raise ValueError("a model with categories reads tables; give features as column names")
        names, weights = _stored_encoding.stored(encoding, names, weights)
    elif not isinstance(names[0], str):
        weights, names = weights[:, np.argsort(names)], sorted(names)
    intercepts = np.zeros(len(weights)) + estimator.intercept_
    labels = None if classes is None else _labels(classes)
    coefficients = weights, intercepts
    loss = estimator._loss, estimator._loss_parameter
    _native.save_model(path, loss, labels, names, coefficients, estimator._uses_offsets, None)


def load_model(path: FilePath, *, features: Iterable[int] | Iterable[str] | None = None) -> Any:
    """Reads a model file as a fitted estimator of its loss.

    That is a `LogisticRegression`, `RidgeClassifier`, `Ridge` or `PoissonRegressor`.
    `features` names the columns of the X to predict on, as in `save_model`; one that the model
    lacks has weight 0. By default the columns are the model's own features, in its order; and
    a model of a table also takes a frame that has that table's columns, categories and all. The
    estimator's parameters are the defaults, not those of the run that wrote the file.
    """
    parts = _native.load_model(path)
    if parts["loss"] not in _ESTIMATORS:
        raise ValueError(f"{path}: no estimator has the {parts['loss']} loss; use the command")
    if parts["normalizes_rows"]:
        raise ValueError(f"{path}: the model normalises rows, which no estimator does")
    if parts["uses_offsets"]:
        warnings.warn(f"{path} was trained with offsets; pass offset= to predict", stacklevel=2)
    weights, names = parts["weights"], feature_array(parts["features"]).tolist()
    if features is not None:
        known, names = {name: column for column, name in enumerate(names)}, _names(features)
        if known and known.keys().isdisjoint(names):
            raise ValueError(f"features names none of the model's, such as {next(iter(known))!r}")
        given, used = set(names), weights.any(axis=0)
        if lost := [name for name, column in known.items() if used[column] and name not in given]:
            message = f"features lacks {len(lost)} of the model's, such as {lost[0]!r}"
            warnings.warn(f"{message}; they count as 0 in every row", stacklevel=2)
        padded = np.column_stack([weights, np.zeros(len(weights))])
        weights = padded[:, [known.get(name, -1) for name in names]]

    estimator = _ESTIMATORS[parts["loss"]]()
    estimator.n_features_in_, estimator.gap_ = len(names), parts["gap"]
    estimator.coef_error_ = None
    estimator._uses_offsets = parts["uses_offsets"]
    if names and isinstance(names[0], str):
        estimator.feature_names_in_ = feature_array(names)
    if features is None and (encoding := _stored_encoding.loaded(parts.get("schema", "{}"))):
        estimator._encoding, estimator.terms_ = encoding, feature_array(names)
    if "classes" in parts:
        estimator.classes_ = np.array(parts["classes"])
        is_flat = isinstance(estimator, RidgeClassifier) and len(weights) == 1
        estimator.coef_ = weights[0] if is_flat else weights
        estimator.intercept_ = parts["intercepts"]
    else:
        estimator.coef_, estimator.intercept_ = weights[0], parts["intercepts"][0]
    return estimator


def _names(features: Iterable[Any]) -> list[Any]:
    names = [name.item() if isinstance(name, np.generic) else name for name in features]
    indices = all(isinstance(name, int) and 0 <= name < 2**64 for name in names)
    if not indices and not all(isinstance(name, str) for name in names):
        raise ValueError("features must be all names, or all indices of 0 or more")
    if len(set(names)) < len(names):
        raise ValueError("features names a column twice")
    return names


def _labels(classes: NDArray[Any]) -> list[Any]:
    labels: list[Any] = classes.tolist()
    if classes.dtype.kind in "OU":
        return labels
    if classes.dtype.kind not in "biuf" or any(float(label) != label for label in labels):
        raise ValueError("a model file's classes are text, or numbers that a double holds exactly")
    return [float(label) for label in labels]
