"""dask-glm's solvers on the suites' objective, stopped at a deadline.

Its `newton` and `gradient_descent` take no penalty, so they cannot reach this objective's optimum.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from dask_glm import algorithms
from dask_glm.families import Logistic
from dask_glm.regularizers import L2
from distributed import get_client
from scipy.optimize import fmin_l_bfgs_b

from races.timing import TARGET

from .data import Placed

#: The seconds that a solver gets.
CAP = 40.0
#: The least error is sought among this many last points. Each costs a pass on the client.
LAST_POINTS = 10

#: dask-glm's normalisation would change the objective, and its own rules would stop it too soon.
_COMMON = {"lamduh": 1.0, "normalize": False, "max_iter": 100_000}


class Outcome(NamedTuple):
    """The cost of the first point that was good enough, or else of all, and the least error."""

    rounds: int
    seconds: float
    error: float


class _Deadline(Logistic):
    """The logistic loss, which turns flat when the time is up, to end a worker's local solve."""

    def __init__(self) -> None:
        self.start = time.time()

    def elapsed(self) -> float:
        return time.time() - self.start

    def pointwise_loss(self, weights: Any, *rows: Any) -> Any:
        return 0.0 if self.elapsed() > CAP else Logistic.pointwise_loss(weights, *rows)

    def pointwise_gradient(self, weights: Any, *rows: Any) -> Any:
        return 0 * weights if self.elapsed() > CAP else Logistic.pointwise_gradient(weights, *rows)


class _Trail(L2):
    """The l2 penalty, which notes each point of a solver, and when, until the time is up."""

    def __init__(self, features: int) -> None:
        self.family = _Deadline()
        self.points: list[tuple[float, Any]] = [(0.0, np.zeros(features))]

    def note(self, weights: Any) -> Any:
        if (seconds := self.family.elapsed()) > CAP:
            raise TimeoutError
        self.points.append((seconds, weights.copy()))
        return weights

    def proximal_operator(self, *arguments: Any) -> Any:
        return self.note(super().proximal_operator(*arguments))


def _lbfgs(data: Placed, trail: _Trail) -> None:
    def traced(function: Any, *arguments: Any, **options: Any) -> Any:
        def evaluate(weights: Any, *rest: Any) -> Any:
            return function(trail.note(weights) if weights.any() else weights, *rest)

        options.pop("iprint", None)  # SciPy no longer takes it.
        return fmin_l_bfgs_b(evaluate, *arguments, **options | {"factr": 1e4})

    with patch.object(algorithms, "fmin_l_bfgs_b", traced):
        algorithms.lbfgs(data.x, data.y, "l2", tol=0, **_COMMON)


def _admm(data: Placed, trail: _Trail) -> None:
    algorithms.admm(data.x, data.y, trail, abstol=0, reltol=0, family=trail.family, **_COMMON)


def _proximal_grad(data: Placed, trail: _Trail) -> None:
    algorithms.proximal_grad(data.x, data.y, trail, tol=0, **_COMMON)


_SOLVERS: dict[str, Callable[[Placed, _Trail], None]] = {
    "lbfgs": _lbfgs,
    "admm": _admm,
    "proximal_grad": _proximal_grad,
}


def run(solver: str, data: Placed) -> Outcome:
    """Runs a solver once, and measures its points afterwards. Each point counts as one round."""
    get_client().run(import_module, __name__)  # The workers' imports are not the solver's time.
    trail = _Trail(data.x.shape[1])
    with suppress(TimeoutError):
        _SOLVERS[solver](data, trail)
    spent = min(trail.family.elapsed(), CAP)

    @cache
    def error(rounds: int) -> float:
        return data.error(np.asarray(trail.points[rounds][1]))

    every = range(len(trail.points))
    if (least := min(map(error, every[-LAST_POINTS:]))) > TARGET:
        return Outcome(every[-1], spent, least)
    first = next(rounds for rounds in every if error(rounds) <= TARGET)
    return Outcome(first, trail.points[first][0], error(first))
