"""Ridge with a cross-validated penalty."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import MultiOutputMixin

from ._base import public
from ._inputs import Bounds, MatrixLike
from ._least_squares import Ridge
from ._regressor import Regressor
from ._ridge_search import choose_alpha
from ._routing import Search


@public
class RidgeCV(Search, MultiOutputMixin, Regressor):
    """`Ridge` with `alpha` chosen by cross-validation. Sets `alpha_` and `best_score_`.

    Parameters
    ----------
    alphas : array, default=(0.1, 1.0, 10.0)
        The values of alpha.
    cv : optional
        The folds, as in scikit-learn. The default is leave-one-out, in closed form.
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
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        standardize: bool = False,
        rule: str = "best",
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
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.standardize = standardize
        self.rule = rule

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> "RidgeCV":
        """Scores every alpha, then fits the best. `groups` goes to `cv`.

        Under metadata routing, `params` go to whatever requests them.
        """
        metadata = self._route("fit", params, sample_weight=sample_weight, groups=groups)
        problem, y = self._state(X, y, sample_weight, offset)
        self._fit(problem, y, choose_alpha(self, problem, y, metadata, Ridge))
        return self
