"""The least value of each objective, found without the solver under test."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import expit, softmax

from .. import records
from ..timing import RaceError
from ..workspace import Workspace
from .problems import Instance

#: The relative accuracy of an optimum. An answer below it by more shows that it is wrong.
ACCURACY = 5e-8

#: Reference optima of the main problems, to spare the minutes that `_newton` takes on them.
#: Each holds only for the copy of the data whose values have the sum beside it.
REFERENCE = {
    "a9a": (0.323379582465, 451592),
    "mnist01-unit": (0.019376639456, 129349.9722249),
    "mnist-unit": (0.282500038632, 648821.0914111),
    "cifar-unit": (0.481340294221, 499260.2672752),
    "covtype-unit": (0.516302838413, 1719223.65138),
    "imdb-tfidf": (0.297878841110, 495740.087171),
    "covtype-raw": (0.513879997745, 4854589843),
    "mnist-raw": (0.255634212845, 6122259.941406),
    "imdb-counts": (0.0777986359, 11023325),
    "mnist10-unit": (0.35534152, 648821.0914111),
    "news20-tfidf": (1.10829539, 188045.0567078),
    "mnist10-raw": (0.23959603, 6122259.941406),
}


def optimum(
    instance: Instance, workspace: Workspace, start: Callable[[], Any] | None = None
) -> float:
    """The optimum. A good `start` saves time; it does not change when the search stops."""
    name = instance.problem.name
    if name in REFERENCE and math.isclose(instance.x.sum(), REFERENCE[name][1], rel_tol=1e-10):
        return REFERENCE[name][0]
    path = workspace.cache / f"{name}.json"
    if instance.l1:
        return records.remember(path, "optimum", lambda: _coordinate_descent(instance))
    return records.remember(path, "optimum", lambda: _newton(instance, start and start()))


def error(instance: Instance, best: float, coefficients: Any) -> float:
    """(F − F*)/F* of an answer."""
    excess = (instance.objective(coefficients) - best) / best
    if excess < -ACCURACY:
        raise RaceError(f"an answer beats the optimum by {-excess:.1e}")
    return excess if np.isfinite(excess) else np.inf


def _coordinate_descent(instance: Instance) -> float:
    import skglm

    kind = skglm.Lasso if instance.loss == "squared" else skglm.SparseLogisticRegression
    model = kind(alpha=instance.l1, tol=1e-6 * instance.l1, max_iter=500, fit_intercept=False)
    return instance.objective(model.fit(instance.csr.tocsc(), instance.y).coef_)


def _newton(instance: Instance, start: Any) -> float:
    """Damped Newton steps by conjugate gradients, until they promise next to nothing."""
    shape = (instance.features, instance.outputs)
    point = np.zeros(shape) if start is None else start
    for _ in range(200):
        value, scores = instance.objective(point), instance.x @ point
        gradient = _pull_back(instance, instance.slopes(scores), point)
        # Strong convexity bounds F − F* by the first; the second is Newton's estimate of it.
        if np.sum(gradient**2) / (2 * instance.l2) < 1e-9 * value:
            return value
        step = _newton_step(instance, scores, gradient)
        if np.sum(gradient * step) < 1e-11 * value:
            return value
        while instance.objective(point - step) > value:
            step /= 2
        point = point - step
    raise RaceError("Newton's method found no optimum")


def _pull_back(instance: Instance, by_row: Any, coefficients: Any) -> Any:
    """Xᵀ `by_row` / n, plus the l2 penalty's slope at `coefficients`."""
    return instance.x.T @ by_row / instance.rows + instance.l2 * coefficients


def _newton_step(instance: Instance, scores: Any, gradient: Any) -> Any:
    p = softmax(scores, axis=1) if instance.loss == "softmax" else expit(scores)
    curvature = np.ones_like(p) if instance.loss == "squared" else p * (1 - p)

    def hessian_times(flat: Any) -> Any:
        direction = flat.reshape(gradient.shape)
        change = instance.x @ direction
        if instance.loss == "softmax":
            by_row = p * (change - np.sum(p * change, axis=1, keepdims=True))
        else:
            by_row = curvature * change
        return _pull_back(instance, by_row, direction).ravel()

    squares = instance.x.power(2) if sp.issparse(instance.x) else instance.x**2
    diagonal = squares.T @ curvature / instance.rows + instance.l2
    hessian = LinearOperator((gradient.size,) * 2, hessian_times, dtype=float)
    step, _ = cg(hessian, gradient.ravel(), rtol=1e-2, M=sp.diags(1 / diagonal.ravel()))
    return step.reshape(gradient.shape)
