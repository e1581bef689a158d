"""Estimators to and from the command's model file."""

import json
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from . import _inputs, _native, _stored_encoding, _stored_errors
from ._base import LinearModel
from ._data import FilePath, feature_array
from ._glm import GLM
from ._huber import HuberRegressor
from ._inference import Errors
from ._least_squares import Ridge
from ._logistic import LogisticRegression
from ._poisson import PoissonRegressor
from ._quantile import QuantileRegressor
from ._ridge_classifier import RidgeClassifier
from ._sgd_classifier import SGDClassifier
from ._svm import LinearSVC, LinearSVR
from ._tweedie import GammaRegressor, TweedieRegressor

#: For each loss, what makes an unfitted estimator from that name and the loss's number.
_ESTIMATORS: dict[str, Callable[[str, float | None], Any]] = {
    "logistic": lambda *_: LogisticRegression(),
    "squared": lambda *_: Ridge(),
    "squared-margin": lambda *_: RidgeClassifier(),
    "hinge": LinearSVC._of_loss,
    "squared-hinge": LinearSVC._of_loss,
    "epsilon-insensitive": LinearSVR._of_loss,
    "squared-epsilon-insensitive": LinearSVR._of_loss,
    "huber": HuberRegressor._of_loss,
    "quantile": QuantileRegressor._of_loss,
    "absolute": QuantileRegressor._of_loss,
    "modified-huber": lambda *_: SGDClassifier("modified_huber"),
    "perceptron": lambda *_: SGDClassifier("perceptron"),
    "poisson": PoissonRegressor._of_loss,
    "gamma": GammaRegressor._of_loss,
    "tweedie": TweedieRegressor._of_loss,
    "tweedie-identity": TweedieRegressor._of_loss,
    "binomial": GLM._of_loss,
    "negative-binomial": GLM._of_loss,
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
    if getattr(estimator, "_design", None) is not None:
        raise ValueError("a model file cannot hold a formula; pickle the estimator")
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
    places = list(range(weights.shape[1]))
    if encoding is not None:
        if not isinstance(names[0], str):
            raise ValueError("a model with categories reads tables; give features as column names")
        names, places = _stored_encoding.stored(encoding, names)
    elif not isinstance(names[0], str):
        places, names = sorted(places, key=names.__getitem__), sorted(names)
    intercepts = np.zeros(len(weights)) + estimator.intercept_
    labels = None if classes is None else _labels(classes)
    coefficients = _picked(weights, places), intercepts
    errors = estimator._errors.text if isinstance(estimator, GLM) else None
    errors = _stored_errors.renumbered(errors, places, weights.shape[1])
    loss = estimator._loss, estimator._loss_parameter
    own = getattr(estimator, "loss", "squared_error")
    if loss[0] == "squared-margin" and own != "squared_error":
        _inputs.warn(
            f"a model file cannot name loss={own!r} on these classes, so it says "
            "squared-margin: the same scores and classes, and no probabilities"
        )
    _native.save_model(path, loss, labels, names, coefficients, estimator._uses_offsets, errors)


def load_model(path: FilePath, *, features: Iterable[int] | Iterable[str] | None = None) -> Any:
    """Reads a model file as a fitted estimator of its loss.

    A regression with standard errors becomes a `GLM`, whose `summary()` gives them.
    `features` names the columns of the X to predict on, as in `save_model`; one that the model
    lacks has weight 0. By default the columns are the model's own features, in its order; and
    a model of a table also takes a frame that has that table's columns, categories and all. The
    estimator's parameters are the defaults, not those of the run that wrote the file.
    """
    parts = _native.load_model(path)
    errors = None if "classes" in parts else parts["inference"]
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
        places = [known.get(name, -1) for name in names]
        weights = _picked(weights, places)
        errors = _stored_errors.renumbered(errors, places, len(known))

    make = _ESTIMATORS[parts["loss"]] if errors is None else GLM._of_loss
    estimator = make(parts["loss"], parts["loss_parameter"])
    if isinstance(estimator, GLM):
        estimator._keep_theta(parts["loss_parameter"])
        estimator.covariance = errors and json.loads(errors)["covariance"]
        estimator._keep_errors(Errors(errors) if errors else GLM._errors)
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


def _picked(weights: NDArray[Any], places: list[int]) -> NDArray[Any]:
    """These columns of the weights. The place -1 has a weight of 0."""
    return _inputs.floats(np.column_stack([weights, np.zeros(len(weights))])[:, places])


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
