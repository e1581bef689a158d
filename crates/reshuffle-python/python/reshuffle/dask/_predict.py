"""Lazy predictions, and scores summed on the workers."""

from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from distributed import warn
from numpy.typing import NDArray

from ._blocks import Place, column_names, is_partitioned, is_stores, split
from ._engine import task
from ._partition import Columns, Partition, load


def predictions(model: Any, method: str, X: Any, offset: Any) -> Any:
    """A method of an ordinary estimator on each partition, as a Dask array."""
    if not is_partitioned(X):
        return getattr(model, method)(X, offset)
    check_columns(model, X)
    meta = getattr(model, method)(np.zeros((1, model.n_features_in_), model.coef_.dtype))[:0]
    arrays = []
    for place, parts in split(X, offset=offset):
        lazy = task(method, partial(_predict, model, method, meta, place), *parts)
        arrays.append(da.from_delayed(lazy, (place.rows, *meta.shape[1:]), meta=meta))
    return da.concatenate(arrays)


def score(model: Any, X: Any, y: Any, sample_weight: Any) -> float:
    """The accuracy of a classifier, or R² of a regressor."""
    if not is_partitioned(X):
        return float(model.score(X, y, sample_weight))
    check_columns(model, X)
    if y is None and not is_stores(X):
        raise ValueError("y is needed, unless X is a list of stores")
    blocks = split(X, y, sample_weight)
    sums = [task("score", partial(_errors, model, place), *parts) for place, parts in blocks]
    weights, errors, means, spreads = np.array(dask.compute(*sums)).T
    if not weights.any():
        raise ValueError("there are no rows to score, or every sample_weight is zero")
    if hasattr(model, "classes_"):
        return float(1 - errors.sum() / weights.sum())
    spread = spreads.sum() + weights @ (means - np.average(means, weights=weights)) ** 2
    return float(1 - errors.sum() / spread if spread else not errors.any())


def check_columns(model: Any, X: Any) -> None:
    """Checks X's columns once, and so spares the model its own check of their names."""
    wanted, given = vars(model).pop("feature_names_in_", None), column_names(X)
    if is_stores(X):
        if vars(model).setdefault("features_", wanted) is None:
            raise ValueError(
                "the model was not fitted on stores; set its features_ to an array with the "
                "stores' index for each column"
            )
    elif wanted is not None and given is not None and not np.array_equal(wanted, given):
        raise ValueError(f"X must have the columns of the fit, in their order: {wanted}")
    elif X.ndim == 2 and X.shape[1] != model.n_features_in_:
        raise ValueError(f"X has {X.shape[1]} columns, but the model has {model.n_features_in_}")


def load_for(model: Any, place: Place, *parts: Any) -> Partition:
    """A block's rows, with the columns and the offsets that the model expects."""
    wanted = Columns(getattr(model, "features_", None), getattr(model, "_store_width", None))
    rows = load(place, wanted, hasattr(model, "classes_"), *parts)
    if place.path is not None and not model._uses_offsets:
        rows.offsets = None
    elif place.path is not None and rows.offsets is None:
        # Dask's `warn` reaches the client from a worker.
        warn(f"the model was fitted with offsets, but {place} has none; they count as 0")
    return rows


def _predict(model: Any, method: str, meta: NDArray[Any], place: Place, *parts: Any) -> Any:
    rows = load_for(model, place, *parts)
    with place.named():
        found = getattr(model, method)(rows.X, rows.offsets) if rows.X.shape[0] else meta
    return found.astype(meta.dtype, copy=False)


def _errors(model: Any, place: Place, *parts: Any) -> tuple[float, float, float, float]:
    """The weight, the weighted error, and the targets' mean and sum of squares about it."""
    rows = load_for(model, place, *parts)
    weights = np.ones(len(rows.y)) if rows.weights is None else rows.weights
    if not weights.any():
        return 0, 0, 0, 0
    with place.named():
        found = model.predict(rows.X, rows.offsets)
    if len(rows.classes):
        return weights.sum(), weights @ (found != rows.classes[rows.y]), 0, 0
    mean = np.average(rows.y, weights=weights)
    return weights.sum(), weights @ (found - rows.y) ** 2, mean, weights @ (rows.y - mean) ** 2
