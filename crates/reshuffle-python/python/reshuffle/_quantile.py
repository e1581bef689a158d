"""Quantile regression."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _inputs
from ._base import public
from ._inputs import Bounds, MatrixLike
from ._regressor import Regressor
from ._solve import Penalties, Settings, solve


@public
class QuantileRegressor(Regressor):
    """A conditional quantile, by the exact optimum of its linear programme.

    Minimises the weighted mean pinball loss, plus alpha·‖w‖₁.

    Parameters
    ----------
    quantile : float, default=0.5
        The share of the targets that should lie below their predictions.
    alpha : float, default=1.0
        The penalty's strength. As in scikit-learn, the default is strong: 0 is the plain model.
    fit_intercept, verbose
        As in scikit-learn.
    solver_options : dict, optional
        No effect: they are options of SciPy's solvers.
    """

    _loss = "quantile"

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver_options: dict[str, Any] | None = None,
        tol: float = 1e-6,
        max_iter: float | None = None,
        solver: str = "auto",
        verbose: int = 0,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        order: str = "auto",
        step: str | float = "auto",
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        standardize: bool = False,
    ) -> None:
        self.quantile = quantile
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.solver_options = solver_options
        self.tol = tol
        self.max_iter = max_iter
        self.solver = solver
        self.verbose = verbose
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.order = order
        self.step = step
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.standardize = standardize

    @property
    def _loss_parameter(self) -> float:
        quantile = _inputs.number("quantile", self.quantile, most=1)
        if quantile in (0, 1):
            raise ValueError(f"quantile must lie strictly between 0 and 1, not {self.quantile!r}")
        return quantile

    @classmethod
    def _of_loss(cls, name: str, parameter: float | None) -> "QuantileRegressor":
        """An unfitted estimator with a model file's loss. The absolute loss is the median's."""
        return cls(quantile=0.5 if parameter is None else parameter)

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> "QuantileRegressor":
        """Fits the model. `offset` is added to each row's prediction."""
        settings, (problem, _) = Settings.of(self), self._state(X, y, sample_weight, offset)
        self._adopt(solve(problem, self._penalty(), settings), settings, np.float64)
        return self

    def _penalty(self) -> Penalties:
        return Penalties([_inputs.number("alpha", self.alpha)], 1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags
