"""What the regressors share: one fit for each target."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.base import RegressorMixin

from . import _inputs
from ._base import LinearModel
from ._inputs import MatrixLike
from ._solve import Penalty, Problem, Settings, Solution, solve


class Regressor(RegressorMixin, LinearModel):
    """The base of the regressors."""

    _loss = "squared"

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's predicted amount, or one for each target."""
        return self._scores(X, offset)

    def _problems(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> tuple[list[Problem], NDArray[Any]]:
        """A problem for each target, and y as an array."""
        several = self.__sklearn_tags__().target_tags.multi_output
        X, y = _inputs.for_fit(self, X, y, y_numeric=True, multi_output=several)
        y = y.toarray() if sp.issparse(y) else np.asarray(y)
        columns = _inputs.floats(np.atleast_2d(y.T))
        first = self._problem(X, columns[0], _inputs.row_weights(sample_weight, len(y)), offset)
        return [replace(first, targets=column) for column in columns], y

    def _fit_each(
        self,
        problems: Sequence[Problem],
        y: NDArray[Any],
        penalty: Callable[[float, int], Penalty],
    ) -> None:
        """Fits each target under `penalty(total weight, the target's position)`."""
        settings, previous = Settings.of(self), self._previous(len(problems))
        solutions = []
        for k, problem in enumerate(problems):
            start = previous and (previous[0][k : k + 1], previous[1][k : k + 1])
            solutions.append(solve(problem, penalty(problem.total_weight, k), settings, start))
        self._adopt(solutions, settings, problems[0].X.dtype, y.ndim)

    def _adopt(
        self, solutions: Sequence[Solution], settings: Settings, dtype: Any, y_ndim: int = 1
    ) -> None:
        weights = np.concatenate([solution.weights for solution in solutions], dtype=dtype)
        intercepts = np.concatenate([solution.intercepts for solution in solutions], dtype=dtype)
        self.coef_ = weights[0] if len(solutions) == 1 else weights
        self.intercept_ = (
            (intercepts[0] if y_ndim == 1 else intercepts) if self.fit_intercept else 0.0
        )
        self._record(solutions, settings)
