"""`GLM` on partitions. Its standard errors come from sums that the workers make."""

from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np

from .. import _glm, _inference, _inputs, _native
from .._inputs import Floats
from .._solve import DIRECT_SOLVERS, Coefficients, Settings, Solution, stacked
from . import _predict
from ._blocks import Block, Place, is_partitioned, is_stores, split
from ._categories import common_encoding, encoded
from ._engine import task
from ._estimators import Partitioned, refuse_local_parameters
from ._fit import Outline, Shards
from ._partition import Objective, Partition

#: A fit that θ is estimated from must be this exact, or it leaves noise in the estimate.
_THETA_TOLERANCE = 1e-12


class GLM(Partitioned, _glm.GLM):
    """`reshuffle.GLM` for a Dask array, a Dask data frame or a list of stores.

    It gives the table that one machine gives, also for a frame with categories. It refuses
    `formula`, `penalty_factor`, `bounds`, `feature_groups` and `standardize`, and a link and power
    whose loss is not convex. `solver`, `n_jobs`, `n_rounds_` and `features_` are as in `Ridge`.
    """

    _ordinary = _glm.GLM
    __module__ = "reshuffle.dask"

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
        clusters: Any = None,
    ) -> "GLM":
        """Fits the model. Stores hold their own labels, weights and offsets, but no clusters."""
        settings = Settings.of(self)
        settings = settings if self.n_jobs else replace(settings, threads=1)
        settings = (
            replace(settings, method="auto") if settings.method in DIRECT_SOLVERS else settings
        )
        refuse_local_parameters(self)
        blocks = split(X, y, sample_weight, offset, self._wanted_clusters(clusters))
        if y is None and not is_stores(X):
            raise ValueError("y is needed, unless X is a list of stores")
        shards = Shards(self._with_terms(X, blocks), classify=False)
        self._describe(X, shards)
        self.n_features_in_ = (shards.columns or 0) if is_stores(X) else X.shape[1]

        start = self._previous(1)

        def solve(parameter: float | None, settings: Settings) -> Solution:
            nonlocal start
            weight, intercept = float(shards.class_weights().sum()), bool(self.fit_intercept)
            outline = Outline(self._loss, 0, self._n_terms, intercept, False, weight, parameter)
            coordinator = _native.Coordinator(outline, self._penalty(), settings, start)
            solution = shards.solve(coordinator, self._objective(parameter), settings.progress)
            start = stacked([solution])
            return solution

        def slope(theta: float) -> float:
            fit = stacked([solve(theta, replace(settings, tolerance=_THETA_TOLERANCE))])
            return float(shards.total(partial(_theta_slope, self._objective(theta), fit), _add))

        parameter = _native.find_theta(slope) if self._estimates_theta else self._loss_parameter
        self._keep_theta(parameter)
        solution, errors = solve(parameter, settings), _glm.GLM._errors
        self.n_rounds_ = len(solution.history["passes"])
        if self.covariance is not None:
            solution, errors = _inference.analysed(
                solution, partial(self._analyse, shards, solution)
            )
        self._adopt([solution], settings, shards.dtype)
        if not self._keep_errors(errors):
            sums = shards.total(partial(_misfit, self._named_loss, stacked([solution])), _add)
            self._keep_misfit(float(sums[0]), float(sums[1]), int(sums[2]))
        return self

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Each row's expected label: a lazy Dask array, unless X is in memory."""
        return self._on_rows("predict", (), X, offset)

    def predict_interval(
        self, X: Any, offset: Any = None, *, level: float = 0.95, kind: str = "mean"
    ) -> Any:
        """The ends of each row's interval; lazy like `predict`."""
        self._check_fitted()
        self._errors.checked()
        return self._on_rows("predict_interval", (2,), X, offset, level=level, kind=kind)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None, offset: Any = None) -> float:
        """D², computed on the workers."""
        if not is_partitioned(X):
            return float(self.to_local().score(X, y, sample_weight, offset))
        if y is None and not is_stores(X):
            raise ValueError("y is needed, unless X is a list of stores")
        model, blocks = self._local_for(X, split(X, y, sample_weight, offset))
        rows = [
            task("load", partial(_predict.load_for, model, place), *parts)
            for place, parts in blocks
        ]
        weight, total = _add(*dask.compute(*(task("labels", _label_sums, own) for own in rows)))
        if not weight:
            raise ValueError("there are no rows to score, or every sample_weight is zero")
        sums = [task("score", partial(_deviances, model, total / weight), own) for own in rows]
        left, whole = _add(*dask.compute(*sums))
        return float(1 - left / whole if whole > 0 else left == 0)

    def _with_terms(self, X: Any, blocks: list[Block]) -> list[Block]:
        for name in ("_encoding", "terms_"):
            self.__dict__.pop(name, None)
        if (encoding := common_encoding(X, blocks)) is None:
            return blocks
        if not self._is_penalised():
            encoding = encoding.with_references(_inputs.flag("fit_intercept", self.fit_intercept))
        self._encoding, self.terms_ = encoding, np.array(encoding.terms, object)
        return encoded(blocks, encoding)

    def _objective(self, parameter: float | None) -> Objective:
        return Objective(self._loss, np.empty(0), np.ones(1), parameter)

    def _analyse(self, shards: Shards, solution: Solution) -> _inference.Analysed:
        question, objective = self._question(None, solution), self._objective(self._loss_parameter)
        if shards.features is not None:
            question = question._replace(names=[str(name) for name in shards.features])
        model = self._named_loss, bool(self.fit_intercept), self._penalty()
        analysis = _native.Analysis(*model, question, stacked([solution]))
        while True:
            self.n_rounds_ += 1
            sums = shards.total(partial(_sums, objective, analysis.request()), _merge)
            if done := analysis.advance(sums):
                return done

    def _local_for(self, X: Any, blocks: list[Block]) -> tuple[Any, list[Block]]:
        """The ordinary estimator, for matrices of the terms, and the blocks as such."""
        model = self.to_local()
        _predict.check_columns(model, X)
        if encoding := vars(model).pop("_encoding", None):
            model.n_features_in_, blocks = len(model.coef_), encoded(blocks, encoding)
        return model, blocks

    def _on_rows(
        self, method: str, shape: tuple[int, ...], X: Any, offset: Any, **options: Any
    ) -> Any:
        if not is_partitioned(X):
            return getattr(self.to_local(), method)(X, offset, **options)
        model, blocks = self._local_for(X, split(X, offset=offset))
        meta = np.empty((0, *shape))
        apply = partial(_apply, model, partial(getattr(model, method), **options), meta)
        parts = [(place, task(method, partial(apply, place), *parts)) for place, parts in blocks]
        return da.concatenate(
            [da.from_delayed(lazy, (at.rows, *shape), meta=meta) for at, lazy in parts]
        )


def _apply(model: Any, method: Any, meta: Floats, place: Place, *parts: Any) -> Floats:
    rows = _predict.load_for(model, place, *parts)
    with place.named():
        return _inputs.floats(method(rows.X, rows.offsets)) if rows.X.shape[0] else meta


def _add(*sums: Any) -> Any:
    return sum(sums)


def _merge(*sums: bytes) -> bytes:
    return _native.merge_sums(sums)


def _sums(objective: Objective, request: bytes, rows: Partition) -> bytes:
    with rows.place.named():
        return _native.shard_sums(request, rows.problem(objective), rows.clusters)


def _theta_slope(objective: Objective, fit: Coefficients, rows: Partition) -> float:
    return _native.theta_slope(rows.problem(objective), objective.parameter or 1.0, fit)


def _misfit(loss: tuple[str, float | None], fit: Coefficients, rows: Partition) -> Floats:
    """The deviance, Pearson's sum, and the rows that have a weight."""
    scores = rows.X @ fit[0][0] + fit[1][0] + (0 if rows.offsets is None else rows.offsets)
    count = len(scores) if rows.weights is None else np.count_nonzero(rows.weights)
    return np.array([*_native.misfit(loss, _inputs.floats(scores), rows.y, rows.weights), count])


def _label_sums(rows: Partition) -> Floats:
    weights = np.ones(len(rows.y)) if rows.weights is None else rows.weights
    return np.array([weights.sum(), weights @ rows.y])


def _deviances(model: Any, mean: float, rows: Partition) -> Floats:
    """That of the model, and that about the mean of all labels."""
    if not len(rows.y):
        return np.zeros(2)
    fit = _inputs.floats(model.coef_[None]), np.array([model.intercept_], float)
    with rows.place.named():
        own = _misfit(model._named_loss, fit, rows)[0]
    return np.array([own, model._deviance_about(mean, rows.y, rows.weights)])
