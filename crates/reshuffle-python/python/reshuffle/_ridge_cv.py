"""Ridge with a cross-validated penalty."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import linear_model
from sklearn.base import MultiOutputMixin
from sklearn.metrics import get_scorer

from . import _inputs
from ._base import public
from ._folds import folds
from ._inputs import Floats, MatrixLike
from ._least_squares import Ridge
from ._regressor import Regressor
from ._solve import Penalty, Problem, Settings, path, warn_if_unproved


@public
class RidgeCV(MultiOutputMixin, Regressor):
    """`Ridge` with `alpha` chosen by cross-validation. Sets `alpha_` and `best_score_`.

    Parameters
    ----------
    alphas : array, default=(0.1, 1.0, 10.0)
        The values of alpha.
    cv : optional
        The folds, as in scikit-learn. The default, leave-one-out, has a closed form that
        scikit-learn's own `RidgeCV` computes, at its speed; Reshuffle then fits the final model.
    scoring, fit_intercept, gcv_mode, store_cv_results, alpha_per_target
        As in scikit-learn.
    """

    alpha_: Any
    best_score_: Any
    cv_results_: NDArray[Any]

    def __init__(
        self,
        alphas: ArrayLike = (0.1, 1.0, 10.0),
        *,
        fit_intercept: bool = True,
        scoring: Any = None,
        cv: Any = None,
        gcv_mode: str | None = None,
        store_cv_results: bool = False,
        alpha_per_target: bool = False,
        tol: float = 1e-6,
        max_iter: float | None = None,
        solver: str = "auto",
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        order: str = "auto",
        step: str | float = "auto",
    ) -> None:
        self.alphas = alphas
        self.fit_intercept = fit_intercept
        self.scoring = scoring
        self.cv = cv
        self.gcv_mode = gcv_mode
        self.store_cv_results = store_cv_results
        self.alpha_per_target = alpha_per_target
        self.tol = tol
        self.max_iter = max_iter
        self.solver = solver
        self.random_state = random_state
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
        groups: ArrayLike | None = None,
    ) -> "RidgeCV":
        """Scores every alpha, then fits the best. `groups` goes to `cv`."""
        alphas = _inputs.grid("alphas", self.alphas)
        problems, y = self._problems(X, y, sample_weight, offset)
        if self.cv is not None:
            self._choose_by_folds(alphas, problems, y, groups)
        elif groups is None:
            self._choose_by_leaving_one_out(alphas, problems[0], y)
        else:
            raise ValueError("groups needs a cv that uses them, such as GroupKFold()")
        self._fit_each(problems, y, Ridge(self.alpha_)._penalty)
        return self

    def _choose_by_leaving_one_out(self, alphas: Floats, problem: Problem, y: NDArray[Any]) -> None:
        names = ("fit_intercept", "scoring", "gcv_mode", "store_cv_results", "alpha_per_target")
        search = linear_model.RidgeCV(alphas, **{name: getattr(self, name) for name in names})
        if problem.offsets is not None:
            y = (y.T - problem.offsets).T
        search.fit(problem.X, y, sample_weight=problem.weights)
        self.alpha_, self.best_score_ = search.alpha_, search.best_score_
        if self.store_cv_results:
            self.cv_results_ = search.cv_results_

    def _choose_by_folds(
        self, alphas: Floats, problems: list[Problem], y: NDArray[Any], groups: ArrayLike | None
    ) -> None:
        for name in ("store_cv_results", "alpha_per_target"):
            if getattr(self, name):
                raise ValueError(f"{name}=True needs leave-one-out, which is cv=None")
        settings, scorer = Settings.of(self), get_scorer(self.scoring or "r2")
        first, scores = problems[0], []
        for fold in folds(self.cv, first, first.X, y, first.weights, groups):
            penalties = [Penalty(alpha / fold.training.total_weight, 0) for alpha in alphas]
            targets = (replace(fold.training, targets=problem.targets) for problem in problems)
            paths = [path(problem, penalties, settings) for problem in targets]
            warn_if_unproved([done for each in paths for done in each], settings, "A fold")
            for alpha, *solutions in zip(alphas, *paths, strict=True):
                model = Ridge(alpha)
                coef = np.concatenate([solution.weights for solution in solutions])
                model.coef_ = coef[0] if len(coef) == 1 else coef
                model.intercept_ = np.concatenate([solution.intercepts for solution in solutions])
                scores.append(fold.score(scorer, model))
        means = np.reshape(scores, (-1, len(alphas))).mean(axis=0)
        best = np.nan_to_num(means, nan=-np.inf).argmax()
        self.alpha_, self.best_score_ = alphas[best], means[best]
