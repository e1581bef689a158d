"""Ridge, lasso and the elastic net."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.base import MultiOutputMixin

from . import _inputs
from ._base import public
from ._inputs import Bounds, MatrixLike
from ._paths import enet_path, lasso_path
from ._regressor import Regressor
from ._solve import Coefficients, Penalties, Problem, Settings, Solution
from ._stationarity import squared_gradients

Self = TypeVar("Self", bound="ElasticNet")


def ridge_penalty(alpha: Any, targets: int | None = None) -> Penalties:
    """Ridge's `alpha`: one number, or one for each of the targets."""
    alphas = _inputs.grid("alpha", alpha).tolist()
    if targets is not None and len(alphas) not in (1, targets):
        raise ValueError(
            f"Number of targets and number of penalties do not correspond: {len(alphas)} != "
            f"{targets}; give alpha as one number, or as one for each target"
        )
    return Penalties(alphas, 0, summed=True)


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
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        standardize: bool = False,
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
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.standardize = standardize

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> "Ridge":
        """Fits each column of y. `offset` is added to each row's prediction."""
        problem, y = self._state(X, y, sample_weight, offset)
        self._fit(problem, y, ridge_penalty(self.alpha, problem.outputs))
        self.n_iter_ = np.atleast_1d(self.n_iter_).astype(np.int32)
        return self

    def _penalty(self) -> Penalties:
        return ridge_penalty(self.alpha)


class SparseRegressor(Regressor):
    """The attributes that scikit-learn adds to models with an l1 penalty."""

    dual_gap_: Any

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a CSR matrix."""
        return sp.csr_matrix(np.atleast_2d(self.coef_))

    def _fit(
        self,
        problem: Problem,
        y: NDArray[Any],
        penalties: Penalties,
        start: Coefficients | None = None,
    ) -> None:
        super()._fit(problem, y, penalties, start)
        if not any(penalties.strengths):
            squares = squared_gradients(problem, (np.atleast_2d(self.coef_), self.intercept_))
            self.dual_gap_ = squares.astype(self.coef_.dtype).squeeze()[()]

    def _record(self, solutions: Sequence[Solution], settings: Settings) -> None:
        # Without a better proof, duals of 0 give the whole objective as the gap.
        pairs = [(1 if done.gap is None else done.gap, done.objective) for done in solutions]
        gaps = np.array(pairs, dtype=float).prod(axis=1)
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

    path = staticmethod(enet_path)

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
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        feature_groups: ArrayLike | str | None = None,
        standardize: bool = False,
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
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.feature_groups = feature_groups
        self.standardize = standardize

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
        self._fit(*self._state(X, y, sample_weight, offset), self._penalty())
        return self

    def _penalty(self) -> Penalties:
        ratio = _inputs.number("l1_ratio", self.l1_ratio, most=1)
        return Penalties([_inputs.number("alpha", self.alpha)], ratio)


@public
class Lasso(ElasticNet):
    """Least squares with an l1 penalty: `ElasticNet` with `l1_ratio=1`."""

    path = staticmethod(lasso_path)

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
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        feature_groups: ArrayLike | str | None = None,
        standardize: bool = False,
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
            penalty_factor=penalty_factor,
            bounds=bounds,
            feature_groups=feature_groups,
            standardize=standardize,
        )


def ridge_regression(
    X: MatrixLike,
    y: ArrayLike,
    alpha: float | ArrayLike,
    *,
    sample_weight: ArrayLike | None = None,
    solver: str = "auto",
    max_iter: float | None = None,
    tol: float = 1e-6,
    verbose: int = 0,
    positive: bool = False,
    random_state: int | np.random.RandomState | None = None,
    return_n_iter: bool = False,
    return_intercept: bool = False,
    check_input: bool = True,
) -> Any:
    """The weights of `Ridge`; then its passes if `return_n_iter`, and its intercept if asked for.

    An intercept is fitted only with `return_intercept`, which of scikit-learn's solvers only "auto"
    and "sag" take, as there. `check_input` has no effect.
    """
    if return_intercept and solver in ("cholesky", "lbfgs", "lsqr", "saga", "sparse_cg", "svd"):
        raise ValueError(
            "In Ridge, only 'sag' solver and 'auto' take return_intercept=True, as in "
            f"scikit-learn; leave out solver={solver!r}, or use the estimator Ridge"
        )
    model = Ridge(
        alpha,
        fit_intercept=_inputs.flag("return_intercept", return_intercept),
        solver=solver,
        max_iter=max_iter,
        tol=tol,
        positive=positive,
        random_state=random_state,
    )
    model.verbose = verbose
    model.fit(X, y, sample_weight)
    extras = [model.n_iter_] * bool(return_n_iter) + [model.intercept_] * bool(return_intercept)
    return (model.coef_, *extras) if extras else model.coef_
