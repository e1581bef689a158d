"""Ridge's alpha by leaving out each row in turn, which has a closed form."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier

from . import _inputs, _native
from ._folds import choose
from ._inputs import Floats
from ._judge import Judge
from ._routing import Metadata
from ._solve import Penalties, Problem, Settings, leave_one_out


class _GivenAmounts(RegressorMixin, BaseEstimator):
    """Lets a scorer judge predictions that are made already: they are its input."""

    def predict(self, X: Floats) -> Floats:
        return X


class _GivenScores(ClassifierMixin, BaseEstimator):
    """The same for a classifier's scores."""

    def __init__(self, classes: NDArray[Any], multilabel: bool) -> None:
        self.classes_, self.multilabel = classes, multilabel

    def decision_function(self, X: Floats) -> Floats:
        return X

    def predict(self, X: Floats) -> NDArray[Any]:
        if self.multilabel:
            return (X > 0).astype(np.intp)
        return self.classes_.take((X > 0).astype(np.intp) if X.ndim == 1 else X.argmax(axis=1))


def search_leaving_one_out(
    search: Any, grid: Penalties, problem: Problem, y: NDArray[Any], metadata: Metadata
) -> None:
    """Sets `search.alpha_`, `best_score_` and, if asked for, `cv_results_`."""
    _check(search, problem)
    residuals = leave_one_out(problem, grid, Settings.of(search))
    each = _inputs.flag("alpha_per_target", getattr(search, "alpha_per_target", False))
    each = each and problem.outputs > 1
    parts = [slice(k, k + 1) for k in range(problem.outputs)] if each else [slice(None)]

    # From here on `results` is what `cv_results_` holds, by alpha, target and row.
    if search.scoring is None:
        results = np.square(residuals, out=residuals)
        if problem.weights is not None:
            results *= problem.weights
        scores = [-results[:, part].mean(axis=(1, 2)) for part in parts]
    else:
        results = np.subtract(_amounts(problem), residuals, out=residuals)
        truths = list(y.T) if each else [y]
        pairs = zip(parts, truths, strict=True)
        classes = search.classes_ if problem.classes else None
        judge = Judge(search.scoring, metadata, problem.weights, classes)
        scores = [_scores(search, judge, results[:, part], truth) for part, truth in pairs]

    chosen = [int(np.nan_to_num(own, nan=-np.inf).argmax()) for own in scores]
    if search.rule != "best":
        # Each row that has weight is a fold.
        rows = slice(None) if problem.weights is None else problem.weights > 0
        pairs_with_best = zip(parts, chosen, strict=True)
        chosen = [
            choose(search.rule, grid, results[:, part].mean(axis=1)[:, rows], best)
            for part, best in pairs_with_best
        ]
    alphas = [grid.strengths[index] for index in chosen]
    found = [own[index] for own, index in zip(scores, chosen, strict=True)]
    search.alpha_ = np.array(alphas) if each else alphas[0]
    search.best_score_ = np.array(found) if each else found[0]
    if search.store_cv_results:
        _native.check_memory(results.shape, "the errors in cv_results_", "use fewer alphas")
        by_row = results.transpose().astype(problem.X.dtype, order="C")
        search.cv_results_ = by_row[:, 0] if y.ndim == 1 and not problem.classes else by_row


def _check(search: Any, problem: Problem) -> None:
    _inputs.choice(
        "gcv_mode", mode := getattr(search, "gcv_mode", None), None, "auto", "svd", "eigen"
    )
    if mode == "svd" and sp.issparse(problem.X):
        _inputs.warn(
            "The 'svd' mode is not supported for sparse X, and scikit-learn 1.11 refuses it; "
            "leave out gcv_mode, which changes nothing here",
            FutureWarning,
        )
    if problem.bounds is not None:
        raise ValueError("leave-one-out has no closed form under bounds; give cv, such as cv=5")
    if search.rule != "best" and search.scoring is not None:
        raise ValueError("rule='1se' with scoring needs a score for each fold; give cv, such as 5")


def _amounts(problem: Problem) -> Floats:
    """What was fitted, by target and row. A class is +1 against the others' −1."""
    if not problem.classes:
        return problem.targets
    own = np.arange(problem.classes)[-problem.outputs :, None]
    return np.where(problem.targets == own, 1.0, -1.0)


def _scores(search: Any, judge: Judge, predictions: Floats, y: NDArray[Any]) -> Floats:
    """A scorer's verdict on each alpha's predictions."""
    model = _GivenAmounts()
    if is_classifier(search):
        model = _GivenScores(search.classes_, search._multilabel)
    return np.array([judge(model, own[0] if len(own) == 1 else own.T, y) for own in predictions])
