"""Amounts, learned from a stream."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import RegressorMixin

from . import _inputs
from ._inputs import MatrixLike
from ._sgd_base import Streamed, public


@public
class SGDRegressor(RegressorMixin, Streamed):
    """Regression by stochastic steps over reshuffled rows, all at once or a chunk at a time.

    Parameters
    ----------
    loss : str, default="squared_error"
        Also "huber", "epsilon_insensitive" and "squared_epsilon_insensitive".
    learning_rate : str, default="invscaling"
        Also "optimal", "constant", "adaptive", "pa1" and "pa2".
    """

    def __init__(
        self,
        loss: str = "squared_error",
        *,
        penalty: str | None = "l2",
        alpha: float = 1e-4,
        l1_ratio: float | None = 0.15,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float | None = 1e-3,
        shuffle: bool = True,
        verbose: int = 0,
        epsilon: float = 0.1,
        random_state: Any = None,
        learning_rate: str = "invscaling",
        eta0: float = 0.01,
        power_t: float = 0.25,
        early_stopping: bool = False,
        validation_fraction: float = 0.1,
        n_iter_no_change: int = 5,
        warm_start: bool = False,
        average: int | str = "auto",
    ) -> None:
        self.loss = loss
        self.penalty = penalty
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.shuffle = shuffle
        self.verbose = verbose
        self.epsilon = epsilon
        self.random_state = random_state
        self.learning_rate = learning_rate
        self.eta0 = eta0
        self.power_t = power_t
        self.early_stopping = early_stopping
        self.validation_fraction = validation_fraction
        self.n_iter_no_change = n_iter_no_change
        self.warm_start = warm_start
        self.average = average

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        coef_init: ArrayLike | None = None,
        intercept_init: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> "SGDRegressor":
        """Takes passes over the rows until they stop gaining."""
        X, y = _inputs.for_fit(self, X, y, y_numeric=True)
        self._learn(X, y, sample_weight, None, (coef_init, intercept_init))
        return self

    def partial_fit(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "SGDRegressor":
        """Takes one pass over these rows, from where the last call ended."""
        self._check_streams()
        X, y = _inputs.for_fit(self, X, y, y_numeric=True, reset=not hasattr(self, "coef_"))
        self._learn(X, y, sample_weight, None, None)
        return self

    def predict(self, X: MatrixLike) -> NDArray[Any]:
        """Each row's predicted amount."""
        return np.ravel(self._scores(X, None))

    @property
    def _loss(self) -> str:
        return "squared" if self.loss == "squared_error" else self.loss.replace("_", "-")
