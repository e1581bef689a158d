"""The choice of ridge's alpha, by folds or by leaving out each row in turn."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier

from . import _grids, _inputs
from ._folds import Fold, choose, fitted_folds
from ._inputs import Floats
from ._judge import Judge
from ._leave_one_out import search_leaving_one_out
from ._routing import Metadata
from ._scoring import path_scores
from ._solve import Path, Penalties, Problem, Settings


def choose_alpha(
    search: Any, problem: Problem, y: NDArray[Any], metadata: Metadata, plain: type
) -> Penalties:
    """Sets `search.alpha_` and `best_score_`. `plain` is the estimator that takes one alpha."""
    _inputs.choice("rule", search.rule, "best", "1se")
    remedy = "Leave-one-out needs a penalty: drop the 0, or give cv" if search.cv is None else ""
    grid = Penalties(_grids.listed(search.alphas, remedy).tolist(), 0, summed=True)
    if search.cv is not None:
        _search_folds(search, grid, problem, y, metadata, plain)
    elif not metadata.split:
        search_leaving_one_out(search, grid, problem, y, metadata)
    else:
        raise ValueError("groups needs a cv that uses them, such as GroupKFold()")
    return grid._replace(strengths=np.atleast_1d(search.alpha_).tolist())


def _search_folds(
    search: Any,
    grid: Penalties,
    problem: Problem,
    y: NDArray[Any],
    metadata: Metadata,
    plain: type,
) -> None:
    for name in ("store_cv_results", "alpha_per_target"):
        if getattr(search, name, False):
            raise ValueError(f"cv!=None and {name}=True are incompatible; leave out one of them")
    scoring = search.scoring or ("accuracy" if is_classifier(search) else "r2")
    judge = Judge(scoring, metadata, problem.weights, search.classes_ if problem.classes else None)

    def scores(fold: Fold, path: Path) -> Floats:
        def model(index: int) -> Any:
            model = plain(grid.strengths[index])
            weights, model.intercept_ = path.at(index, problem.X.shape[1])
            model.coef_ = weights[0] if len(weights) == 1 else weights
            if is_classifier(search):
                model.classes_, model._multilabel = search.classes_, search._multilabel
            return model

        return path_scores(fold, path, judge, model)

    found = fitted_folds(search.cv, problem, y, metadata, [grid], Settings.of(search))
    table = np.column_stack([scores(fold, path) for fold, (path,) in found])
    means = table.mean(axis=1)
    chosen = choose(search.rule, grid, table, int(np.nan_to_num(means, nan=-np.inf).argmax()))
    search.alpha_, search.best_score_ = np.float64(grid.strengths[chosen]), means[chosen]
