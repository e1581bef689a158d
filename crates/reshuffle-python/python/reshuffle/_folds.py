"""Cross-validation's folds. Training rows are chosen by weight, so X is not copied for them."""

import inspect
import warnings
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.model_selection import check_cv

from ._inputs import Floats
from ._solve import Problem


@dataclass(frozen=True)
class Fold:
    """The problem on a fold's training rows, and its held-out rows."""

    training: Problem
    X: Any
    y: NDArray[Any]
    weights: Floats | None
    offsets: Floats | None

    def score(self, scorer: Any, model: Any) -> float:
        """A scikit-learn scorer's verdict on a fitted model, which this call may alter."""
        X = self.X
        if self.offsets is not None:
            # A scorer hands the model nothing but X, so the offsets go in as a column of weight 1.
            columns = [X, self.offsets[:, None]]
            X = sp.hstack(columns, "csr") if sp.issparse(X) else np.hstack(columns)
            model.coef_ = np.insert(model.coef_, model.coef_.shape[-1], 1, axis=-1)
        model.n_features_in_ = X.shape[1]
        if self.weights is not None:
            if _takes_weights(scorer):
                return float(scorer(model, X, self.y, sample_weight=self.weights))
            warnings.warn("scoring takes no sample_weight, so its rows count alike", stacklevel=2)
        return float(scorer(model, X, self.y))


def folds(
    cv: Any,
    problem: Problem,
    X: Any,
    y: NDArray[Any],
    weights: Floats | None,
    groups: ArrayLike | None,
) -> Iterator[Fold]:
    """The folds that `cv` means in scikit-learn. `weights` weigh the held-out rows."""
    rows = np.arange(len(y))
    splitter = check_cv(cv, y, classifier=problem.classes > 0)
    splits = list(splitter.split(X, y) if groups is None else splitter.split(X, y, groups))
    if not splits:
        raise ValueError("cv gave no folds; if it is a generator, it has been used up")
    for train, test in splits:
        copies = np.bincount(rows[train], minlength=len(rows)).astype(np.float64)
        chosen = copies if problem.weights is None else copies * problem.weights
        if not chosen.any():
            raise ValueError("a fold of cv has no training row whose weight is above zero")
        held_out = (None if part is None else part[test] for part in (weights, problem.offsets))
        yield Fold(replace(problem, weights=chosen), X[test], y[test], *held_out)


def knowing_classes(scorer: Any, classes: NDArray[Any]) -> Any:
    """The scorer, told all classes, since a fold may lack one, and that the last is positive."""
    parameters = inspect.signature(_metric(scorer)).parameters
    if _metric(scorer) is scorer or "labels" not in parameters:
        return scorer
    told: dict[str, Any] = {"labels": classes}
    if len(classes) == 2 and "pos_label" in parameters:
        told["pos_label"] = classes[-1]
    scorer = copy(scorer)
    scorer._kwargs = told | scorer._kwargs
    return scorer


def _metric(scorer: Any) -> Any:
    """The function inside one of `make_scorer`'s scorers; any other scorer itself."""
    return getattr(scorer, "_score_func", scorer)


def _takes_weights(scorer: Any) -> bool:
    parameters = inspect.signature(_metric(scorer)).parameters.values()
    return any(p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in parameters)
