"""Fits along a sequence of penalties."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import MultiOutputMixin, clone

from . import _grids, _inputs
from ._base import LinearModel, iterations
from ._huber import HuberRegressor
from ._inputs import Floats, MatrixLike
from ._regressor import Regressor
from ._shortfalls import Shortfalls
from ._solve import (
    Coefficients,
    Path,
    Penalties,
    Problem,
    Settings,
    largest_penalty,
    paths,
    total_weight,
)
from ._stationarity import squared_gradients

#: What the path functions take as further keywords, with the defaults.
_FURTHER: dict[str, Any] = {
    **dict.fromkeys(("solver", "order", "step"), "auto"),
    **dict.fromkeys(("max_iter", "random_state", "n_jobs", "selection", "do_screening")),
    **dict.fromkeys(("sample_weight", "penalty_factor", "bounds", "feature_groups")),
    "standardize": False,
    "tol": 1e-6,
}


class _PathModel(MultiOutputMixin, Regressor):
    """Holds a path function's keywords as an estimator holds its parameters."""

    _joint = True
    fit_intercept = False


def enet_path(
    X: MatrixLike,
    y: ArrayLike,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: int | None = None,
    alphas: int | ArrayLike | None = 100,
    precompute: str | bool | ArrayLike = "auto",
    Xy: ArrayLike | None = None,
    copy_X: bool = True,
    coef_init: ArrayLike | None = None,
    verbose: int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    **params: Any,
) -> tuple[Any, ...]:
    """The elastic net at each alpha, without an intercept, as in scikit-learn.

    Returns the alphas from the strongest down; the weights as features by alphas; each fit's
    duality gap; and, if `return_n_iter`, its passes. If y has columns, they are fitted together as
    by `MultiTaskElasticNet`, and are the first axis of the weights.

    `alphas` lists them, or says how many to space evenly in logarithm from the least that zeroes
    every weight down to `eps` times that. `params` takes `sample_weight`, and `ElasticNet`'s
    parameters for the solver and the features. `precompute`, `Xy`, `copy_X` and `check_input`
    have no effect.
    """
    if unknown := sorted(params.keys() - _FURTHER):
        raise ValueError(f"Unexpected parameters in params: {unknown}; it takes {sorted(_FURTHER)}")
    if n_alphas is not None or alphas is None:
        old = (
            "'alphas=None' is deprecated"
            if n_alphas is None
            else "'n_alphas' was deprecated in 1.9"
        )
        advice = "give the number of alphas as alphas"
        _inputs.warn(f"{old} and will be removed in 1.11 of scikit-learn; {advice}", FutureWarning)
    model = _PathModel()
    model.__dict__.update(_FURTHER | params, positive=positive, verbose=verbose)
    ratio, settings = _inputs.number("l1_ratio", l1_ratio, most=1), Settings.of(model, "path")
    problem, y = model._state(X, y, params.get("sample_weight"), None)
    wanted, features = _grids.listed_or_count(alphas, n_alphas), problem.X.shape[1]
    (grid,) = _grids.strengths(problem, wanted, np.array([ratio]), eps)
    start = None if coef_init is None else _start(coef_init, problem.outputs, features)
    path = _path(problem, Penalties(grid.tolist(), ratio), settings, start)
    coefs = path.coefs(features, problem.X.dtype)
    gaps = (path.gaps * path.objectives)[:, 0]
    for index in np.flatnonzero(grid == 0).tolist():
        (gaps[index],) = squared_gradients(problem, path.at(index, features))
    found = grid, coefs[0] if y.ndim == 1 else coefs, gaps
    return (*found, iterations(path.passes[:, 0], settings).tolist()) if return_n_iter else found


def lasso_path(
    X: MatrixLike,
    y: ArrayLike,
    *,
    eps: float = 1e-3,
    n_alphas: int | None = None,
    alphas: int | ArrayLike | None = 100,
    precompute: str | bool | ArrayLike = "auto",
    Xy: ArrayLike | None = None,
    copy_X: bool = True,
    coef_init: ArrayLike | None = None,
    verbose: int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    **params: Any,
) -> tuple[Any, ...]:
    """The lasso at each alpha: `enet_path` with `l1_ratio=1`."""
    return enet_path(
        X,
        y,
        l1_ratio=1.0,
        eps=eps,
        n_alphas=n_alphas,
        alphas=alphas,
        coef_init=coef_init,
        verbose=verbose,
        return_n_iter=return_n_iter,
        positive=positive,
        **params,
    )


def penalty_path(
    estimator: LinearModel,
    X: MatrixLike,
    y: ArrayLike,
    values: int | ArrayLike = 100,
    *,
    eps: float = 1e-3,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> tuple[Floats, NDArray[Any], NDArray[Any], Floats]:
    """Fits any estimator at each of several values of its `alpha`, or of its `C`.

    `values` lists them, in any order, or says how many to space evenly in logarithm from the
    penalty that zeroes every weight (without l1, nearly so) down to `eps` times that penalty.

    Returns the values; the weights, as outputs by features by values; the intercepts, as outputs
    by values; and each fit's proved relative gap. With one output, that axis is left out. The
    estimator itself stays as it is.
    """
    taken = estimator.get_params().keys() if isinstance(estimator, LinearModel) else ()
    if "alpha" not in taken and "C" not in taken:
        raise TypeError(
            f"penalty_path takes a reshuffle estimator that has alpha or C, not {estimator!r:.60}"
        )
    if isinstance(estimator, HuberRegressor):
        raise TypeError(
            "penalty_path cannot fit HuberRegressor's scale; fit each alpha with warm_start=True"
        )
    model, is_inverse = clone(estimator), "C" in taken
    penalty, settings = model._penalty(), Settings.of(model)
    model._is_penalised = lambda: True
    problem, _ = model._state(X, y, sample_weight, offset)
    if isinstance(values, int | np.integer):
        depths = _grids.descent(eps, int(_inputs.number("values", values, least=1)))
        scale = total_weight(problem) if penalty.summed else 1
        strengths = scale * largest_penalty(problem, penalty.l1_ratio) * depths
        listed = 1 / strengths if is_inverse else strengths
    else:
        listed = _inputs.grid("values", values)
        if is_inverse and not listed.all():
            raise ValueError("each of values must be above 0, since it is a C")
        strengths = 1 / listed if is_inverse else listed
    path = _path(problem, penalty._replace(strengths=strengths.tolist()), settings)
    by_value = path.coefs(problem.X.shape[1], problem.X.dtype).swapaxes(1, 2)
    weights, intercepts = model._coefficients(by_value, path.intercepts.T.astype(by_value.dtype))
    outputs = 0 if len(weights) == 1 else slice(None)
    return listed, weights.swapaxes(1, 2)[outputs], intercepts[outputs], path.gaps.max(axis=1)


def _path(
    problem: Problem, grid: Penalties, settings: Settings, start: Coefficients | None = None
) -> Path:
    (path,), shortfalls = paths(problem, [grid], settings, start=start), Shortfalls()
    shortfalls.add(path)
    shortfalls.warn(settings, "The path")
    return path


def _start(coef_init: ArrayLike, outputs: int, features: int) -> Coefficients:
    weights = _inputs.floats(np.atleast_2d(coef_init))
    if weights.shape != (outputs, features):
        raise ValueError(
            f"coef_init has shape {np.shape(coef_init)}; give {features} weights for each target"
        )
    return weights, np.zeros(outputs)
