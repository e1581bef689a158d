"""Ridge, lasso and the elastic net."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin

from . import _inputs
from ._base import public
from ._inputs import MatrixLike
from ._regressor import Regressor
from ._solve import Penalty, Settings, Solution

Self = TypeVar("Self", bound="ElasticNet")


def mixed_penalty(alpha: Any, l1_ratio: Any, positive: Any) -> Penalty:
    """The elastic net's parameters as a penalty."""
    strength, ratio = _inputs.number("alpha", alpha), _inputs.number("l1_ratio", l1_ratio, most=1)
    return Penalty(strength * (1 - ratio), strength * ratio, _inputs.flag("positive", positive))


@public
class Ridge(MultiOutputMixin, Regressor):
    """Least squares with an l2 penalty: minimises Σ sᵢ·(yᵢ − xᵢ·w − b)² + alpha·‖w‖².

    Parameters
    ----------
    alpha : float, or an array with one for each target, default=1.0
        The penalty's strength.
    fit_intercept, positive, warm_start
        As in scikit-learn's linear models.
    copy_X : bool, default=True
        No effect: X is never written to.
    """

    def __init__(
        self,
        alpha: float | ArrayLike = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: float | None = None,
        tol: float = 1e-6,
        solver: str = "auto",
        positive: bool = False,
        random_state: int | np.random.RandomState | None = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        order: str = "auto",
        step: str | float = "auto",
    ) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.copy_X = copy_X
        self.max_iter = max_iter
        self.tol = tol
        self.solver = solver
        self.positive = positive
        self.random_state = random_state
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.order = order
        self.step = step

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> "Ridge":
        """Fits each column of y. `offset` is added to each row's prediction."""
        problems, y = self._problems(X, y, sample_weight, offset)
        if (count := np.size(self.alpha)) not in (1, len(problems)):
            raise ValueError(f"alpha has {count} values, but y has {len(problems)} targets")
        self._fit_each(problems, y, self._penalty)
        self.n_iter_ = np.atleast_1d(self.n_iter_).astype(np.int32)
        return self

    def _penalty(self, total_weight: float, target: int = 0) -> Penalty:
        alphas = _inputs.grid("alpha", self.alpha)
        return mixed_penalty(alphas[target % len(alphas)] / total_weight, 0, self.positive)


class SparseRegressor(Regressor):
    """The attributes that scikit-learn adds to models with an l1 penalty."""

    dual_gap_: Any

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a CSR matrix."""
        return sp.csr_matrix(np.atleast_2d(self.coef_))

    def _record(self, solutions: Sequence[Solution], settings: Settings) -> None:
        gaps = np.prod(np.array([(s.gap, s.objective) for s in solutions], dtype=float), axis=1)
        self.dual_gap_ = gaps.astype(self.coef_.dtype).squeeze()[()]
        super()._record(solutions, settings)


@public
class ElasticNet(MultiOutputMixin, SparseRegressor):
    """Least squares with l1 and l2 penalties.

    Minimises half the weighted mean squared error, plus
    alpha·l1_ratio·‖w‖₁ + alpha·(1 − l1_ratio)/2·‖w‖².

    Parameters
    ----------
    alpha : float, default=1.0
        The penalty's strength.
    l1_ratio : float, default=0.5
        The l1 share of the penalty.
    fit_intercept, positive, warm_start
        As in scikit-learn.
    precompute, copy_X, selection
        No effect: they do not change the model.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: bool | ArrayLike = False,
        max_iter: float | None = None,
        copy_X: bool = True,
        tol: float = 1e-6,
        warm_start: bool = False,
        positive: bool = False,
        random_state: int | np.random.RandomState | None = None,
        selection: str = "cyclic",
        solver: str = "auto",
        n_jobs: int | None = None,
        order: str = "auto",
        step: str | float = "auto",
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.max_iter = max_iter
        self.copy_X = copy_X
        self.tol = tol
        self.warm_start = warm_start
        self.positive = positive
        self.random_state = random_state
        self.selection = selection
        self.solver = solver
        self.n_jobs = n_jobs
        self.order = order
        self.step = step

    def fit(
        self: Self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        check_input: bool = True,
        *,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fits each column of y. `offset` is added to each row's prediction.

        The input is checked whatever `check_input` says, at no cost that it could spare.
        """
        self._fit_each(*self._problems(X, y, sample_weight, offset), self._penalty)
        return self

    def _penalty(self, total_weight: float, target: int = 0) -> Penalty:
        return mixed_penalty(self.alpha, self.l1_ratio, self.positive)


@public
class Lasso(ElasticNet):
    """Least squares with an l1 penalty: `ElasticNet` with `l1_ratio=1`."""

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: bool | ArrayLike = False,
        copy_X: bool = True,
        max_iter: float | None = None,
        tol: float = 1e-6,
        warm_start: bool = False,
        positive: bool = False,
        random_state: int | np.random.RandomState | None = None,
        selection: str = "cyclic",
        solver: str = "auto",
        n_jobs: int | None = None,
        order: str = "auto",
        step: str | float = "auto",
    ) -> None:
        super().__init__(
            alpha,
            l1_ratio=1.0,
            fit_intercept=fit_intercept,
            precompute=precompute,
            max_iter=max_iter,
            copy_X=copy_X,
            tol=tol,
            warm_start=warm_start,
            positive=positive,
            random_state=random_state,
            selection=selection,
            solver=solver,
            n_jobs=n_jobs,
            order=order,
            step=step,
        )
