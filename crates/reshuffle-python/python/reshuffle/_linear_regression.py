"""Ordinary least squares."""

from abc import ABCMeta
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn import linear_model
from sklearn.base import MultiOutputMixin

from ._base import public
from ._inputs import Bounds, Floats, MatrixLike
from ._regressor import Regressor
from ._solve import Penalties, Settings, Solution


@public
class LinearRegression(MultiOutputMixin, Regressor):
    """Least squares without a penalty. Of several solutions it gives the one of least norm.

    Sets `rank_` and `singular_`, of the centred and weighted rows. They are None after a fit that
    was not a direct solve, and `singular_` also for sparse X.

    Parameters
    ----------
    fit_intercept, positive
        As in scikit-learn.
    copy_X : bool, default=True
        No effect: X is never written to.
    """

    rank_: int | None
    singular_: Floats | None

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        tol: float = 1e-6,
        n_jobs: int | None = None,
        positive: bool = False,
        max_iter: float | None = None,
        solver: str = "auto",
        random_state: int | np.random.RandomState | None = None,
        order: str = "auto",
        step: str | float = "auto",
        bounds: Bounds | None = None,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.copy_X = copy_X
        self.tol = tol
        self.n_jobs = n_jobs
        self.positive = positive
        self.max_iter = max_iter
        self.solver = solver
        self.random_state = random_state
        self.order = order
        self.step = step
        self.bounds = bounds

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> "LinearRegression":
        """Fits each column of y. `offset` is added to each row's prediction."""
        problem, y = self._state(X, y, sample_weight, offset)
        self._fit(problem, y, self._penalty())
        if y.ndim == 2:
            self.coef_ = np.atleast_2d(self.coef_)
        return self

    def _penalty(self) -> Penalties:
        return Penalties([0.0], 0)

    def _record(self, solutions: Sequence[Solution], settings: Settings) -> None:
        self.rank_, singular = solutions[0].rank, solutions[0].singular_values
        self.singular_ = None if singular is None else singular.astype(self.coef_.dtype)
        # Dependent columns are no fault here, and `rank_` reports them.
        super()._record([replace(solution, notes=[]) for solution in solutions], settings)


# RANSACRegressor knows how many rows a sample needs only for an instance of this class.
if isinstance(linear_model.LinearRegression, ABCMeta):
    linear_model.LinearRegression.register(LinearRegression)
