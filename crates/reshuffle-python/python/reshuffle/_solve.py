"""The objective and the solver's settings in the Rust library's terms, and calls to it."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import assert_all_finite

from . import _native
from ._inputs import Floats, number, positive_number

#: scikit-learn's names for algorithms that Reshuffle does not have. They all mean "auto".
_FOREIGN_SOLVERS = frozenset(
    ("lbfgs", "liblinear", "newton-cg", "newton-cholesky", "svd", "cholesky", "lsqr", "sparse_cg")
)

#: scikit-learn's checks want tiny fits to agree to 1e-7 in their predictions, which no bound on the
#: objective can promise. Up to these sizes, the further passes cost less than checking the input.
_TINY_ENTRIES, _TINY_WEIGHTS = 5000, 128
_REFINING_PASSES = 20.0


class Penalty(NamedTuple):
    """(l2/2)‖w‖² + l1‖w‖₁ beside the weighted mean of the losses; `positive` keeps w ≥ 0."""

    l2: float
    l1: float
    positive: bool = False


@dataclass(frozen=True)
class Problem:
    """Rows and a loss."""

    #: The array or CSR matrix that `matrix` views.
    X: Any
    matrix: _native.Matrix
    targets: Floats
    #: "logistic", "squared" or "poisson". Logistic with more than two `classes` is softmax.
    loss: str
    classes: int
    intercept: bool
    weights: Floats | None
    offsets: Floats | None

    @property
    def total_weight(self) -> float:
        """The sum of the rows' weights."""
        return float(len(self.targets) if self.weights is None else self.weights.sum())


@dataclass(frozen=True)
class Settings:
    """How to solve."""

    method: str
    order: str
    step: str
    tolerance: float
    max_passes: float | None
    seed: int
    #: 0 means every core.
    threads: int

    @classmethod
    def of(cls, estimator: Any) -> "Settings":
        """The settings that an estimator's parameters ask for."""
        solver, limit = str(estimator.solver), estimator.max_iter
        return cls(
            method="auto" if solver in _FOREIGN_SOLVERS else solver,
            order=str(estimator.order),
            step=str(estimator.step),
            tolerance=number("tol", estimator.tol),
            max_passes=None if limit is None else positive_number("max_iter", limit),
            seed=_seed(estimator.random_state),
            threads=_threads(estimator.n_jobs),
        )


@dataclass(frozen=True)
class Solution:
    """What the solver returned."""

    #: Outputs by features.
    weights: Floats
    intercepts: Floats
    status: str
    objective: float | None
    gap: float | None
    passes: float
    strategy: str
    notes: list[str]
    history: dict[str, Floats]


def solve(
    problem: Problem,
    penalty: Penalty,
    settings: Settings,
    start: tuple[Floats, Floats] | None = None,
) -> Solution:
    """Minimises the objective, from zero or from `start`'s weights and intercepts."""
    with _naming_bad_values(problem):
        solution = Solution(**_native.solve(problem, penalty, settings, start))
    rows, columns = problem.X.shape
    if not (penalty.l1 or penalty.l2 or solution.notes) and columns + problem.intercept > rows:
        solution.notes.append(
            "there are more weights than rows, so they are not unique; add a penalty"
        )
    tiny = problem.X.size <= _TINY_ENTRIES and solution.weights.size <= _TINY_WEIGHTS
    automatic = (settings.method, settings.order, settings.step) == ("auto",) * 3
    return _refined(problem, penalty, settings, solution) if tiny and automatic else solution


def _refined(problem: Problem, penalty: Penalty, settings: Settings, rough: Solution) -> Solution:
    """Takes a proved solution on to where rounding ends, if the passes allow it."""
    spare = (settings.max_passes or np.inf) - rough.passes
    if rough.status != "converged" or not rough.gap or spare < _REFINING_PASSES:
        return rough
    onwards = replace(settings, method="newton", tolerance=0.0, max_passes=_REFINING_PASSES)
    fine = Solution(**_native.solve(problem, penalty, onwards, (rough.weights, rough.intercepts)))
    if fine.gap is None or fine.gap > settings.tolerance:
        return rough
    fine.history["passes"] += rough.passes
    fine.history["seconds"] += rough.history["seconds"].max(initial=0)
    return replace(
        fine,
        status=rough.status,
        passes=rough.passes + fine.passes,
        strategy=rough.strategy + ", then newton" * (not rough.strategy.endswith("newton")),
        history={name: np.append(rough.history[name], fine.history[name]) for name in fine.history},
    )


def path(problem: Problem, penalties: Sequence[Penalty], settings: Settings) -> list[Solution]:
    """A solution for each penalty, in their order. Each fit starts from a stronger one's."""
    order = np.argsort([-(penalty.l1 + penalty.l2) for penalty in penalties], kind="stable")
    with _naming_bad_values(problem):
        found = _native.path(problem, [penalties[i] for i in order], settings)
    return [Solution(**found[i]) for i in np.argsort(order)]


def warn_if_unproved(solutions: Sequence[Solution], settings: Settings, what: str) -> None:
    """Warns once for each distinct note, and once if any solution is short of the tolerance."""
    messages = list(dict.fromkeys(note for solution in solutions for note in solution.notes))
    if short := [solution for solution in solutions if solution.status != "converged"]:
        worst = max(short, key=lambda solution: solution.gap or 0)
        count = f" in {len(short)} of {len(solutions)} fits" * (len(solutions) > 1)
        proved = "" if worst.gap is None else f"it proved a relative error of {worst.gap:.1e} and "
        advice = "ran out of passes; raise max_iter"
        if worst.status == "stalled":
            advice = "stopped making progress; raise tol, or strengthen the penalty"
        messages.append(f"{what} did not reach tol={settings.tolerance:g}{count}: {proved}{advice}")
    for message in messages:
        warnings.warn(message, ConvergenceWarning, stacklevel=4)


@contextmanager
def _naming_bad_values(problem: Problem) -> Iterator[None]:
    """Puts NaN and infinity in X in scikit-learn's words, which callers match on."""
    try:
        yield
    except ValueError:
        assert_all_finite(problem.X, input_name="X")
        raise


def _seed(random_state: Any) -> int:
    if random_state is None:
        return 0
    if isinstance(random_state, Integral) and 0 <= int(random_state) < 2**64:
        return int(random_state)
    if not isinstance(random_state, np.random.RandomState):
        raise ValueError(
            f"random_state must be None, a seed or a RandomState, not {random_state!r}"
        )
    return int(random_state.randint(2**31 - 1))


def _threads(n_jobs: Any) -> int:
    if n_jobs is None:
        # joblib and Dask set this in their workers, so that together they fill the cores once.
        limit = os.environ.get("OMP_NUM_THREADS", "")
        return int(limit) if limit.isdecimal() else 0
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}")
    count = int(n_jobs)
    return count if count > 0 else 0 if count == -1 else max(1, (os.cpu_count() or 1) + 1 + count)
