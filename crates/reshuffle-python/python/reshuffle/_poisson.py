"""Poisson regression, and what its relatives share with it."""

import re
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import d2_tweedie_score

from . import _inputs
from ._base import public
from ._inputs import Bounds, MatrixLike
from ._regressor import Regressor
from ._solve import Penalties

Self = TypeVar("Self", bound="DevianceRegressor")


class DevianceRegressor(Regressor):
    """The base of the regressors whose loss is half a Tweedie deviance."""

    #: The power of the mean that the variance goes as.
    _power: Any

    def __init__(
        self,
        *,
        alpha: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: float | None = None,
        tol: float = 1e-6,
        warm_start: bool = False,
        verbose: int = 0,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        order: str = "auto",
        step: str | float = "auto",
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        standardize: bool = False,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.verbose = verbose
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.order = order
        self.step = step
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.standardize = standardize

    @classmethod
    def _of_loss(cls, name: str, parameter: float | None) -> "DevianceRegressor":
        """An unfitted estimator with a model file's loss."""
        return cls()

    def fit(
        self: Self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fits the model. `offset` is added to each row's score: pass the exposure's log."""
        problem, y = self._state(X, y, sample_weight, offset)
        try:
            self._fit(problem, y, self._penalty())
        except ValueError as error:
            if not re.match(r"row \d+: the (label|target) is", str(error)):
                raise
            # These are scikit-learn's words, which callers match on.
            opening = "Some value(s) of y are out of the valid range of the loss"
            raise ValueError(f"{opening}: {error}") from None
        return self

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's expected label."""
        scores = self._scores(X, offset)
        return scores if self._loss == "tweedie-identity" else np.asarray(np.exp(scores))

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """D²: the share of the deviance that the model explains."""
        means = self.predict(X) if offset is None else self.predict(X, offset)
        return float(d2_tweedie_score(y, means, sample_weight=sample_weight, power=self._power))

    def _penalty(self) -> Penalties:
        ratio = _inputs.number("l1_ratio", self.l1_ratio, most=1)
        return Penalties([_inputs.number("alpha", self.alpha)], ratio)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


@public
class PoissonRegressor(DevianceRegressor):
    """Counts or rates, with a log link.

    Minimises half the weighted mean deviance, plus the penalty of `ElasticNet`.

    Parameters
    ----------
    alpha : float, default=1.0
        The penalty's strength.
    l1_ratio : float, default=0.0
        The l1 share of the penalty.
    fit_intercept, warm_start, verbose
        As in scikit-learn.
    """

    _loss = "poisson"
    _power = 1
