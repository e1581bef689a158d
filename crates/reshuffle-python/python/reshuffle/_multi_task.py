"""The lasso and the elastic net on several targets that keep or drop each feature together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base import public
from ._elastic_net_cv import ElasticNetCV
from ._inputs import Bounds, MatrixLike
from ._least_squares import ElasticNet, SparseRegressor
from ._paths import lasso_path
from ._solve import Problem, Settings, Solution


class MultiTask(SparseRegressor):
    """Comes before the estimator for one target among the bases."""

    _joint = True

    #: The duality gap that `tol` allows.
    eps_: float

    def _take(self, arguments: dict[str, Any]) -> None:
        """Keeps a constructor's arguments as the parameters."""
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    def _state(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> tuple[Problem, NDArray[Any]]:
        problem, y = super()._state(X, y, sample_weight, offset)
        if y.ndim == 1:
            single = type(self).__name__.removeprefix("MultiTask")
            raise ValueError(f"For mono-task outputs, use {single}; y needs a column for each task")
        if problem.offsets is not None:
            # The joint loss takes no offset, but in least squares one only moves the targets.
            targets = np.asfortranarray(problem.targets - problem.offsets)
            problem = replace(problem, targets=targets, offsets=None)
        return problem, y

    def _record(self, solutions: Sequence[Solution], settings: Settings) -> None:
        self.coef_ = np.atleast_2d(self.coef_)
        self.eps_ = settings.tolerance * (solutions[0].objective or 0)
        super()._record(solutions, settings)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags


@public
class MultiTaskElasticNet(MultiTask, ElasticNet):
    """`ElasticNet` for several targets, whose l1 term is Σⱼ ‖feature j's weights‖₂.

    Parameters
    ----------
    alpha, l1_ratio, fit_intercept, warm_start, copy_X, selection
        As in `ElasticNet`.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        warm_start: bool = False,
        max_iter: float | None = None,
        tol: float = 1e-6,
        copy_X: bool = True,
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
        self._take(locals())


@public
class MultiTaskLasso(MultiTaskElasticNet):
    """`MultiTaskElasticNet` with `l1_ratio=1`."""

    l1_ratio = 1.0
    path = staticmethod(lasso_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        warm_start: bool = False,
        max_iter: float | None = None,
        tol: float = 1e-6,
        copy_X: bool = True,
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
        self._take(locals())


@public
class MultiTaskElasticNetCV(MultiTask, ElasticNetCV):
    """`MultiTaskElasticNet` with `alpha` and `l1_ratio` chosen by the held-out squared error.

    Parameters
    ----------
    l1_ratio, eps, alphas, n_alphas, cv, fit_intercept, verbose, copy_X, selection
        As in `ElasticNetCV`, whose attributes it sets.
    """

    def __init__(
        self,
        *,
        l1_ratio: float | ArrayLike = 0.5,
        eps: float = 1e-3,
        n_alphas: int | None = None,
        alphas: int | ArrayLike | None = 100,
        fit_intercept: bool = True,
        cv: Any = None,
        verbose: int = 0,
        rule: str = "best",
        max_iter: float | None = None,
        tol: float = 1e-6,
        copy_X: bool = True,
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
        self._take(locals())


@public
class MultiTaskLassoCV(MultiTaskElasticNetCV):
    """`MultiTaskElasticNetCV` with `l1_ratio=1`."""

    l1_ratio = 1.0
    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        n_alphas: int | None = None,
        alphas: int | ArrayLike | None = 100,
        fit_intercept: bool = True,
        cv: Any = None,
        verbose: int = 0,
        rule: str = "best",
        max_iter: float | None = None,
        tol: float = 1e-6,
        copy_X: bool = True,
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
        self._take(locals())
