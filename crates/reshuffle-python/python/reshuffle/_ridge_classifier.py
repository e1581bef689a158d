"""Ridge regression on classes as −1 and +1."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import column_or_1d
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.multiclass import is_multilabel

from . import _inputs, _labels
from ._base import public
from ._classifier import Classifier
from ._inputs import Bounds, Floats, MatrixLike
from ._least_squares import ridge_penalty
from ._ridge_search import choose_alpha
from ._routing import Search
from ._solve import Penalties, Problem, Settings, solve, stacked


class MarginClassifier(Classifier):
    """What the plain and the cross-validated classifier share."""

    _loss = "squared-margin"

    def _state(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> tuple[Problem, NDArray[Any]]:
        X, labels = _inputs.for_fit(self, X, y, multi_output=True)
        labels = labels.toarray() if sp.issparse(labels) else labels
        weights = _inputs.row_weights(sample_weight, X.shape[0])
        self._multilabel = labels.ndim == 2 and bool(is_multilabel(labels))
        factors: Floats | None = None
        if self._multilabel:
            self.classes_ = np.arange(labels.shape[1])
            targets = np.where(labels.max(initial=1) == labels.T, 1.0, -1.0)
            fields: dict[str, Any] = {"loss": "squared"}
            if self.class_weight is not None:
                factors = compute_sample_weight(self.class_weight, labels)
        elif np.all((labels := column_or_1d(labels, warn=True)) == labels[0]):
            self.classes_, targets = labels[:1].copy(), np.full(len(labels), -1.0)
            fields = {"loss": "squared"}
            _inputs.warn(f"y has only one class, {labels[0]}, so that is every prediction")
        else:
            self.classes_, targets = _labels.encode(labels)
            fields = {"classes": len(self.classes_)}
            if self.class_weight is not None:
                # Here scikit-learn balances the classes' rows, whatever their weights.
                counts = np.bincount(targets.astype(np.intp))
                factors = _labels.class_factors(self.class_weight, self.classes_, counts)
                factors = factors.take(targets.astype(np.intp))
        if factors is not None:
            weights = factors if weights is None else factors * weights
        return self._problem(X, targets, weights, offset, **fields), labels

    def _fit(self, problem: Problem, penalties: Penalties) -> None:
        settings = Settings.of(self)
        solutions = solve(problem, penalties, settings)
        weights, intercepts = stacked(solutions, problem.X.dtype)
        self.coef_ = weights[0] if len(weights) == 1 else weights
        self.intercept_ = intercepts if self.fit_intercept else 0.0
        self._record(solutions, settings)
        self.n_iter_ = np.atleast_1d(self.n_iter_).astype(np.int32)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        return tags


@public
class RidgeClassifier(MarginClassifier):
    """`Ridge` on two classes as −1 and +1, or on each of more classes against the rest.

    Parameters
    ----------
    alpha : float, default=1.0
        The penalty's strength.
    fit_intercept, class_weight, positive
        As in scikit-learn.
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
        class_weight: dict[Any, float] | str | None = None,
        solver: str = "auto",
        positive: bool = False,
        random_state: int | np.random.RandomState | None = None,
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
        self.class_weight = class_weight
        self.solver = solver
        self.positive = positive
        self.random_state = random_state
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
    ) -> "RidgeClassifier":
        """Fits the model. With two classes, `offset` is added to each row's score."""
        problem, _ = self._state(X, y, sample_weight, offset)
        self._fit(problem, ridge_penalty(self.alpha, problem.outputs))
        return self

    def _penalty(self) -> Penalties:
        return ridge_penalty(self.alpha)


@public
class RidgeClassifierCV(Search, MarginClassifier):
    """`RidgeClassifier` with `alpha` chosen by cross-validation. Sets `alpha_` and `best_score_`.

    Parameters
    ----------
    alphas : array, default=(0.1, 1.0, 10.0)
        The values of alpha.
    cv : optional
        The folds, as in scikit-learn. The default is leave-one-out, in closed form.
    scoring : optional
        By default the squared error under leave-one-out, and the accuracy on folds.
    fit_intercept, class_weight, store_cv_results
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
        class_weight: dict[Any, float] | str | None = None,
        store_cv_results: bool = False,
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
        self.class_weight = class_weight
        self.store_cv_results = store_cv_results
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
    ) -> "RidgeClassifierCV":
        """Scores every alpha, then fits the best. `groups` goes to `cv`.

        Under metadata routing, `params` go to whatever requests them.
        """
        metadata = self._route("fit", params, sample_weight=sample_weight, groups=groups)
        problem, y = self._state(X, y, sample_weight, offset)
        self._fit(problem, choose_alpha(self, problem, y, metadata, RidgeClassifier))
        return self
