"""The ordinary estimators, with fits and predictions that run on partitions."""

from copy import deepcopy
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .. import _inputs, _labels, _least_squares, _logistic, _native
from .._inputs import Floats
from .._solve import DIRECT_SOLVERS, Settings
from . import _predict
from ._blocks import column_names, is_stores, split
from ._fit import Outline, Shards
from ._partition import Objective

Self = TypeVar("Self", bound="Partitioned")

_LOCAL = ("penalty_factor", "bounds", "feature_groups", "formula")

_DOC = """`reshuffle.{name}` for a Dask array, a Dask data frame or a list of stores.

The parameters and attributes are those of `reshuffle.{name}`, but for these.

Parameters
----------
solver : {{"auto", "svrg"}}, default="auto"
    "auto" takes Newton-like steps, whatever the features' units. "svrg" is Shamir's distributed
    SVRG, which sends a few numbers for each weight. Where that is too slow, as on unscaled
    features, it ends with the steps of "auto", and `solver_` says so. scikit-learn's names for
    other methods, "cholesky" and "svd" among them, mean "auto".
n_jobs : int or None, default=None
    Threads in each task. None means 1, since Dask runs the tasks side by side.
penalty_factor, bounds, feature_groups, standardize
    Refused.

Attributes
----------
n_rounds_ : int
    The sums over all partitions that the solver made.
features_ : array
    After a fit on stores, their name or index for each column of `coef_`.
"""


def refuse_local_parameters(model: Any) -> None:
    """Refuses by name what only a fit on one machine can do."""
    asked = {name: getattr(model, name, None) is not None for name in _LOCAL}
    asked["standardize"] = _inputs.flag("standardize", model.standardize)
    for name, is_set in asked.items():
        if is_set:
            raise ValueError(
                f"reshuffle.dask cannot fit with {name}; leave it out, or fit "
                f"reshuffle.{model._ordinary.__name__} on one machine"
            )


class Partitioned:
    """Comes before an ordinary estimator among the bases."""

    _ordinary: ClassVar[Any]
    n_rounds_: int

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__ == __name__:
            cls._ordinary, cls.__doc__ = cls.__bases__[1], _DOC.format(name=cls.__name__)
            cls.__module__ = "reshuffle.dask"

    def fit(
        self: Self, X: Any, y: Any = None, sample_weight: Any = None, *, offset: Any = None
    ) -> Self:
        """Fits the model. Stores hold their own labels, weights and offsets."""
        model: Any = self
        settings, classify = Settings.of(model), isinstance(self, LogisticRegression)
        settings = settings if model.n_jobs else replace(settings, threads=1)
        intercept = _inputs.flag("fit_intercept", model.fit_intercept)
        positive = _inputs.flag("positive", getattr(model, "positive", False))
        refuse_local_parameters(model)
        penalties = model._penalty()
        if settings.method in DIRECT_SOLVERS:
            settings = replace(settings, method="auto")
        blocks = split(X, y, sample_weight, offset)
        if y is None and not is_stores(X):
            raise ValueError("y is needed, unless X is a list of stores")
        shards = Shards(blocks, classify)
        totals, count = shards.class_weights().sum(axis=0), len(shards.classes)
        factors = self._class_factors(shards, totals)
        model.n_features_in_ = columns = shards.columns or 0
        start = model._previous(count if count > 2 else 1)
        outline = Outline(model._loss, count, columns, intercept, positive, float(totals @ factors))
        coordinator = _native.Coordinator(outline, penalties, settings, start)
        solution = shards.solve(
            coordinator, Objective(model._loss, shards.classes, factors), settings.progress
        )

        self._describe(X, shards)
        self.n_rounds_ = len(solution.history["passes"])
        model._adopt([solution], settings, shards.dtype)
        if isinstance(self, Ridge):
            model.n_iter_ = np.array([model.n_iter_], dtype=np.int32)
        return self

    def _describe(self, X: Any, shards: Shards) -> None:
        """Sets the attributes that say what the data was."""
        model: Any = self
        features = shards.features
        names = features if features is not None and features.dtype == object else column_names(X)
        classes = shards.classes if isinstance(self, LogisticRegression) else None
        found = {"features_": features, "feature_names_in_": names, "classes_": classes}
        for name, value in found.items():
            vars(self).pop(name, None)
            if value is not None:
                setattr(self, name, value)
        model._uses_offsets, model._store_width = shards.has_offsets, shards.width

    def _class_factors(self, shards: Shards, totals: Floats) -> Floats:
        """The factor on the weights of each class, once the parameters are known to suit them."""
        return np.ones(1)

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Each row's prediction: a lazy Dask array, unless X is in memory."""
        return _predict.predictions(self.to_local(), "predict", X, offset)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The accuracy of a classifier, or R² of a regressor, computed on the workers."""
        return _predict.score(self.to_local(), X, y, sample_weight)

    def to_local(self) -> Any:
        """A copy as the ordinary estimator, which needs no Dask."""
        check_is_fitted(self)
        ordinary = self._ordinary()
        vars(ordinary).update(deepcopy(vars(self)))
        return ordinary


class LogisticRegression(Partitioned, _logistic.LogisticRegression):
    def _class_factors(self, shards: Shards, totals: Floats) -> Floats:
        if self.solver == "liblinear":
            raise ValueError("solver='liblinear' penalises the intercept; use 'auto' or 'svrg'")
        _labels.check_classes(shards.classes)
        self._check_multi_class(len(shards.classes))
        return _labels.checked_class_factors(self.class_weight, shards.classes, totals)

    def decision_function(self, X: Any, offset: Any = None) -> Any:
        """Each row's log-odds, or its score for each class; lazy like `predict`."""
        return _predict.predictions(self.to_local(), "decision_function", X, offset)

    def predict_proba(self, X: Any, offset: Any = None) -> Any:
        """Each row's probability of each class; lazy like `predict`."""
        return _predict.predictions(self.to_local(), "predict_proba", X, offset)

    def predict_log_proba(self, X: Any, offset: Any = None) -> Any:
        """The logarithms of `predict_proba`."""
        return _predict.predictions(self.to_local(), "predict_log_proba", X, offset)


class Ridge(Partitioned, _least_squares.Ridge):
    pass


class Lasso(Partitioned, _least_squares.Lasso):  # type: ignore[misc]
    pass


class ElasticNet(Partitioned, _least_squares.ElasticNet):  # type: ignore[misc]
    pass
