"""Huber regression, with the scale of its residuals."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _inputs
from ._base import public
from ._inputs import Bounds, MatrixLike
from ._regressor import Regressor
from ._solve import Penalties, Settings, solve_with_scale


@public
class HuberRegressor(Regressor):
    """Least squares that outliers pull on less, in any unit of the target.

    Minimises Σ sᵢ·(σ + σ·H(rᵢ/σ)) + alpha·‖w‖² over the weights and the scale σ, where H(t) is t²
    up to |t| = epsilon, and linear beyond. `objective_` is that over 2·Σ sᵢ. The scale takes
    several fits, and `max_iter` holds for each.

    Parameters
    ----------
    epsilon : float, default=1.35
        The residual, in scales, from which a row is an outlier. At least 1.
    alpha : float, default=0.0001
        The penalty's strength.
    fit_intercept, warm_start, verbose
        As in scikit-learn.

    Attributes
    ----------
    scale_ : float
        σ. It is next to 0 where about half of the rows or more can be fitted exactly.
    outliers_ : array of bool
        Whether each training row's residual is above epsilon·σ.
    """

    _loss = "huber"

    scale_: float
    outliers_: NDArray[np.bool_]

    def __init__(
        self,
        *,
        epsilon: float = 1.35,
        alpha: float = 0.0001,
        warm_start: bool = False,
        fit_intercept: bool = True,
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
        self.epsilon = epsilon
        self.alpha = alpha
        self.warm_start = warm_start
        self.fit_intercept = fit_intercept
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
        """The threshold in the target's unit."""
        return _inputs.number("epsilon", self.epsilon, least=1) * getattr(self, "scale_", 1.0)

    @classmethod
    def _of_loss(cls, name: str, parameter: float | None) -> "HuberRegressor":
        """An unfitted estimator with a model file's threshold."""
        estimator = cls()
        estimator.scale_ = (parameter or 1.0) / estimator.epsilon
        return estimator

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> "HuberRegressor":
        """Fits the model and its scale. `offset` is added to each row's prediction."""
        settings, (problem, y) = Settings.of(self), self._state(X, y, sample_weight, offset)
        self.scale_, solution = solve_with_scale(
            problem, self.epsilon, self._penalty(), settings, self._previous(1)
        )
        self._adopt([solution], settings, np.float64)
        # In the precision of X, which would otherwise be copied.
        scores = problem.X @ self.coef_.astype(problem.X.dtype) + self.intercept_
        residuals = y - scores - (0 if problem.offsets is None else problem.offsets)
        self.outliers_ = np.abs(residuals) > self._loss_parameter
        return self

    def _penalty(self) -> Penalties:
        return Penalties([_inputs.number("alpha", self.alpha)], 0, summed=True)
