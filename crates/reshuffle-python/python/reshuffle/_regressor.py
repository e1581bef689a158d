"""What the regressors share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.base import RegressorMixin

from . import _inputs
from ._base import LinearModel
from ._inputs import MatrixLike
from ._solve import Coefficients, Penalties, Problem, Settings, Solution, solve, stacked


class Regressor(RegressorMixin, LinearModel):
    """The base of the regressors."""

    _loss = "squared"
    #: Whether several targets share one objective.
    _joint = False

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's predicted amount, or one for each target."""
        return self._scores(X, offset)

    def _state(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> tuple[Problem, NDArray[Any]]:
        several = self.__sklearn_tags__().target_tags.multi_output
        X, y = _inputs.for_fit(self, X, y, y_numeric=True, multi_output=several)
        y = y.toarray() if sp.issparse(y) else np.asarray(y)
        weights = _inputs.row_weights(sample_weight, len(y))
        return self._problem(X, y.T, weights, offset, joint=self._joint and y.ndim == 2), y

    def _fit(
        self,
        problem: Problem,
        y: NDArray[Any],
        penalties: Penalties,
        start: Coefficients | None = None,
    ) -> None:
        settings = Settings.of(self)
        solutions = solve(problem, penalties, settings, start or self._previous(problem.outputs))
        self._adopt(solutions, settings, problem.X.dtype, y.ndim)

    def _adopt(
        self, solutions: Sequence[Solution], settings: Settings, dtype: Any, y_ndim: int = 1
    ) -> None:
        weights, intercepts = stacked(solutions, dtype)
        self.coef_ = weights[0] if len(weights) == 1 else weights
        self.intercept_ = (
            (intercepts[0] if y_ndim == 1 else intercepts) if self.fit_intercept else 0.0
        )
        self._record(solutions, settings)
