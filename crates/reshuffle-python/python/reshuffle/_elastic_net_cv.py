"""The lasso and the elastic net with a cross-validated penalty."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _grids, _inputs
from ._base import public
from ._folds import choose, fitted_folds
from ._inputs import Bounds, Floats, MatrixLike
from ._least_squares import SparseRegressor
from ._paths import enet_path, lasso_path
from ._routing import Search
from ._scoring import mean_squared_errors
from ._solve import Penalties, Settings

Self = TypeVar("Self", bound="ElasticNetCV")


@public
class ElasticNetCV(Search, SparseRegressor):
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

    path = staticmethod(enet_path)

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
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        feature_groups: ArrayLike | str | None = None,
        standardize: bool = False,
        rule: str = "best",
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
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.feature_groups = feature_groups
        self.standardize = standardize
        self.rule = rule

    def fit(
        self: Self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Scores every penalty on every fold, then fits the best. `groups` goes to `cv`.

        Under metadata routing, `params` go to whatever requests them.
        """
        metadata = self._route("fit", params, sample_weight=sample_weight, groups=groups)
        settings, ratios = Settings.of(self), _inputs.grid("l1_ratio", self.l1_ratio, most=1)
        _inputs.choice("rule", self.rule, "best", "1se")
        problem, y = self._state(X, y, sample_weight, offset)
        alphas = _grids.listed_or_count(self.alphas, self.n_alphas)
        table = _grids.strengths(problem, alphas, ratios, self.eps)
        grids = [Penalties(row.tolist(), ratio) for row, ratio in zip(table, ratios, strict=True)]
        by_fold = []
        for fold, paths in fitted_folds(self.cv, problem, y, metadata, grids, settings):
            by_fold.append([mean_squared_errors(fold, path) for path in paths])
        errors = np.stack(by_fold, axis=-1)
        row, best = divmod(int(errors.mean(axis=-1).argmin()), table.shape[1])
        column = choose(self.rule, grids[row], errors[row], best)
        self.alpha_, self.l1_ratio_ = float(table[row, column]), float(ratios[row])
        self.alphas_ = table if isinstance(alphas, int) and len(ratios) > 1 else table[0]
        self.mse_path_ = errors.squeeze()
        start = paths[row].at(column, self._n_terms)
        self._fit(problem, y, Penalties([self.alpha_], self.l1_ratio_), start)
        return self


@public
class LassoCV(ElasticNetCV):
    """`Lasso` with `alpha` chosen by cross-validation: `ElasticNetCV` with `l1_ratio=1`."""

    path = staticmethod(lasso_path)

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
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        feature_groups: ArrayLike | str | None = None,
        standardize: bool = False,
        rule: str = "best",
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
            penalty_factor=penalty_factor,
            bounds=bounds,
            feature_groups=feature_groups,
            standardize=standardize,
            rule=rule,
        )
