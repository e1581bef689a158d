"""The lasso and the elastic net with a cross-validated penalty."""

from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import assert_all_finite

from . import _inputs
from ._base import public
from ._folds import Fold, folds
from ._inputs import Floats, MatrixLike
from ._least_squares import SparseRegressor, mixed_penalty
from ._solve import Problem, Settings, path, warn_if_unproved

Self = TypeVar("Self", bound="ElasticNetCV")


@public
class ElasticNetCV(SparseRegressor):
    """`ElasticNet` with `alpha` and `l1_ratio` chosen by the held-out squared error.

    Sets `alpha_`, `l1_ratio_`, `alphas_` and `mse_path_` as scikit-learn does.

    Parameters
    ----------
    l1_ratio : float or array, default=0.5
        The values of l1_ratio.
    alphas : int or array, default=100
        The values of alpha, or how many to space evenly in logarithm, down from the least that
        zeroes every weight. `n_alphas` is the older spelling of the count.
    eps : float, default=1e-3
        The last such alpha over the first.
    cv, fit_intercept, positive, verbose
        As in scikit-learn: by default five folds.
    precompute, copy_X, selection
        No effect: they do not change the model.
    """

    alpha_: float
    l1_ratio_: float
    alphas_: Floats
    mse_path_: Floats

    def __init__(
        self,
        *,
        l1_ratio: float | ArrayLike = 0.5,
        eps: float = 1e-3,
        n_alphas: int | None = None,
        alphas: int | ArrayLike | None = 100,
        fit_intercept: bool = True,
        precompute: str | bool | ArrayLike = "auto",
        max_iter: float | None = None,
        tol: float = 1e-6,
        cv: Any = None,
        copy_X: bool = True,
        verbose: int = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: int | np.random.RandomState | None = None,
        selection: str = "cyclic",
        solver: str = "auto",
        order: str = "auto",
        step: str | float = "auto",
    ) -> None:
        self.l1_ratio = l1_ratio
        self.eps = eps
        self.n_alphas = n_alphas
        self.alphas = alphas
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.max_iter = max_iter
        self.tol = tol
        self.cv = cv
        self.copy_X = copy_X
        self.verbose = verbose
        self.n_jobs = n_jobs
        self.positive = positive
        self.random_state = random_state
        self.selection = selection
        self.solver = solver
        self.order = order
        self.step = step

    def fit(
        self: Self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Scores every penalty on every fold, then fits the best. `groups` goes to `cv`."""
        settings, ratios = Settings.of(self), _inputs.grid("l1_ratio", self.l1_ratio, most=1)
        (problem,), y = self._problems(X, y, sample_weight, offset)
        grids = self._grids(problem, ratios)
        by_fold = [
            [self._errors(fold, *pair, settings) for pair in zip(grids, ratios, strict=True)]
            for fold in folds(self.cv, problem, problem.X, y, problem.weights, groups)
        ]
        errors = np.stack(by_fold, axis=-1)
        row, column = np.unravel_index(errors.mean(axis=-1).argmin(), grids.shape)
        self.alpha_, self.l1_ratio_ = float(grids[row, column]), float(ratios[row])
        self.alphas_ = grids if self._count() and len(ratios) > 1 else grids[0]
        self.mse_path_ = errors.squeeze()
        best = mixed_penalty(self.alpha_, self.l1_ratio_, self.positive)
        self._fit_each([problem], y, lambda *_: best)
        return self

    def _count(self) -> int | None:
        """How many alphas to derive; None if they are given."""
        if self.alphas is not None and not isinstance(self.alphas, Integral):
            return None
        count = next(n for n in (self.n_alphas, self.alphas, 100) if n is not None)
        return int(_inputs.number("the number of alphas", count, least=1))

    def _grids(self, problem: Problem, ratios: Floats) -> Floats:
        """For each l1_ratio, the alphas from strongest to weakest."""
        if (count := self._count()) is None:
            return np.tile(np.sort(_inputs.grid("alphas", self.alphas))[::-1], (len(ratios), 1))
        if not ratios.all():
            raise ValueError("with l1_ratio=0 no alpha zeroes every weight; list the alphas")
        assert_all_finite(problem.X, input_name="X")
        residuals = problem.targets - (0 if problem.offsets is None else problem.offsets)
        if problem.intercept:
            residuals -= np.average(residuals, weights=problem.weights)
        if problem.weights is not None:
            residuals *= problem.weights
        slopes = problem.X.T @ residuals / problem.total_weight
        steepest = slopes.max() if self.positive else np.abs(slopes).max()
        if steepest <= (least := np.finfo(float).resolution):
            return np.full((len(ratios), count), least)
        eps = _inputs.positive_number("eps", self.eps)
        return np.outer(steepest / ratios, np.geomspace(1, eps, count))

    def _errors(self, fold: Fold, alphas: Floats, ratio: float, settings: Settings) -> Floats:
        """The held-out mean squared error at each alpha."""
        penalties = [mixed_penalty(alpha, ratio, self.positive) for alpha in alphas]
        solutions = path(fold.training, penalties, settings)
        warn_if_unproved(solutions, settings, "A fold")
        residuals = fold.X @ np.concatenate([solution.weights for solution in solutions]).T
        residuals += np.concatenate([solution.intercepts for solution in solutions])
        residuals -= (fold.y if fold.offsets is None else fold.y - fold.offsets)[:, None]
        return np.asarray(np.average(residuals**2, axis=0, weights=fold.weights))


@public
class LassoCV(ElasticNetCV):
    """`Lasso` with `alpha` chosen by cross-validation: `ElasticNetCV` with `l1_ratio=1`."""

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        n_alphas: int | None = None,
        alphas: int | ArrayLike | None = 100,
        fit_intercept: bool = True,
        precompute: str | bool | ArrayLike = "auto",
        max_iter: float | None = None,
        tol: float = 1e-6,
        copy_X: bool = True,
        cv: Any = None,
        verbose: int = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: int | np.random.RandomState | None = None,
        selection: str = "cyclic",
        solver: str = "auto",
        order: str = "auto",
        step: str | float = "auto",
    ) -> None:
        super().__init__(
            l1_ratio=1.0,
            eps=eps,
            n_alphas=n_alphas,
            alphas=alphas,
            fit_intercept=fit_intercept,
            precompute=precompute,
            max_iter=max_iter,
            tol=tol,
            cv=cv,
            copy_X=copy_X,
            verbose=verbose,
            n_jobs=n_jobs,
            positive=positive,
            random_state=random_state,
            selection=selection,
            solver=solver,
            order=order,
            step=step,
        )
