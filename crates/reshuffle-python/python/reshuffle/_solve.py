"""The objective and the solver's settings in the Rust library's terms, and calls to it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import assert_all_finite

from . import _native
from ._inputs import Floats, number, positive_number, warn

#: scikit-learn's names for algorithms that Reshuffle does not have. They all mean "auto".
_FOREIGN_SOLVERS = frozenset(
    ("lbfgs", "liblinear", "newton-cg", "newton-cholesky", "lsqr", "sparse_cg")
)

#: Reshuffle's own for least squares. For other losses they mean "auto" too.
DIRECT_SOLVERS = frozenset(("cholesky", "svd"))

#: Weights, outputs by features, and an intercept for each output.
Coefficients: TypeAlias = tuple[Floats, Floats]


class Penalties(NamedTuple):
    """For each strength s, the penalty s·l1_ratio·‖w‖₁ + s·(1 − l1_ratio)/2·‖w‖²."""

    strengths: list[float]
    l1_ratio: float
    #: Whether it stands beside the weighted sum of the losses, and not their mean.
    summed: bool = False


@dataclass(frozen=True)
class Problem:
    """Rows and a model, without the penalty's strength."""

    #: The array or sparse matrix that `matrix` views.
    X: Any
    matrix: _native.Matrix
    #: A row of amounts for each target, or one row of positions among the classes.
    targets: Floats
    #: As the command's `--loss` names it.
    loss: str
    #: The loss's number, if it has one: a threshold, a quantile or a power.
    loss_parameter: float | None = None
    #: 0 for amounts.
    classes: int = 0
    #: Whether the targets share one objective. `targets` is then in Fortran order.
    joint: bool = False
    intercept: bool = False
    positive: bool = False
    weights: Floats | None = None
    offsets: Floats | None = None
    #: Class weights: either balanced, or a factor for each class.
    balanced: bool = False
    class_factors: Floats | None = None
    penalty_factors: Floats | None = None
    bounds: tuple[Floats, Floats] | None = None
    groups: NDArray[np.uint32] | None = None
    standardize: bool = False

    @property
    def outputs(self) -> int:
        """The model's rows of weights."""
        return self.classes if self.classes > 2 else len(self.targets)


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
        is_squared = estimator._loss in ("squared", "squared-margin")
        is_foreign = solver in _FOREIGN_SOLVERS or (solver in DIRECT_SOLVERS and not is_squared)
        return cls(
            method="auto" if is_foreign else solver,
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
    coef_error: float | None
    #: These two come from a direct solve without a penalty.
    rank: int | None
    singular_values: Floats | None
    passes: float
    strategy: str
    notes: list[str]
    history: dict[str, Floats]


@dataclass(frozen=True)
class Path:
    """The fits along a grid of penalties. The first axis of its arrays is the penalty."""

    #: The features that have a weight other than 0 anywhere on the path.
    columns: NDArray[np.intp]
    #: Penalties by outputs by `columns`.
    weights: Floats
    intercepts: Floats
    #: These three have a column for each target that is fitted on its own. NaN is not measured.
    gaps: Floats
    objectives: Floats
    passes: Floats
    #: These two are flat.
    converged: NDArray[np.bool_]
    stalled: NDArray[np.bool_]
    notes: list[str]

    def at(self, penalty: int, features: int) -> Coefficients:
        """One fit's coefficients, with a weight for every feature."""
        weights = np.zeros((self.weights.shape[1], features))
        weights[:, self.columns] = self.weights[penalty]
        return weights, self.intercepts[penalty]

    def coefs(self, features: int, dtype: Any) -> NDArray[Any]:
        """All weights, as outputs by features by penalties."""
        shape = [self.weights.shape[1], features, len(self.weights)]
        _native.check_memory(shape, "the weights along the path", "use fewer penalties")
        coefs = np.zeros(shape, dtype)
        coefs[:, self.columns] = self.weights.transpose(1, 2, 0)
        return coefs


def solve(
    problem: Problem, penalties: Penalties, settings: Settings, start: Coefficients | None = None
) -> list[Solution]:
    """A solution for each target, under one penalty for all or one for each."""
    with _naming_bad_values(problem):
        found = [
            Solution(**fields) for fields in _native.solve(problem, penalties, settings, start)
        ]
    rows, columns = problem.X.shape
    if found[0].rank is not None:
        # Of the many solutions that dependent columns allow, this is the one of least norm.
        for solution in found:
            solution.notes.clear()
    elif columns + problem.intercept > rows and not (any(penalties.strengths) or found[0].notes):
        found[0].notes.append(
            "there are more weights than rows, so they are not unique; add a penalty"
        )
    return found


def stacked(solutions: Sequence[Solution], dtype: Any = np.float64) -> Coefficients:
    """The coefficients of all targets together."""
    return (
        np.concatenate([solution.weights for solution in solutions], dtype=dtype),
        np.concatenate([solution.intercepts for solution in solutions], dtype=dtype),
    )


def paths(
    problem: Problem,
    grids: Sequence[Penalties],
    settings: Settings,
    folds: Sequence[Floats] | None = None,
    start: Coefficients | None = None,
) -> list[Path]:
    """A path for each fold and, within it, each grid. A fold counts its copies of each row."""
    with _naming_bad_values(problem):
        return [Path(**fields) for fields in _native.paths(problem, grids, settings, folds, start)]


def largest_penalty(problem: Problem, l1_ratio: float) -> float:
    """The weakest strength, beside the mean loss, that makes every penalised weight 0."""
    with _naming_bad_values(problem):
        return _native.largest_penalty(problem, l1_ratio)


def total_weight(problem: Problem) -> float:
    """The sum of the rows' weights, class weights included."""
    return _native.total_weight(problem)


def leave_one_out(problem: Problem, grid: Penalties, settings: Settings) -> Floats:
    """Each row's residual under the ridge fit that leaves it out, by penalty, target and row."""
    with _naming_bad_values(problem):
        residuals = _native.leave_one_out(problem, grid, settings)
    return residuals.reshape(len(grid.strengths), problem.outputs, -1)


class Shortfalls:
    """Gathers what is wrong with any number of fits, to warn of each thing once."""

    def __init__(self) -> None:
        self._fits = 0
        self._notes: list[str] = []
        #: For each fit that did not converge: its gap or NaN, and whether it stalled.
        self._short: list[tuple[float, bool]] = []

    def add(self, found: Solution | Path) -> None:
        """Takes in one fit, or all of a path's."""
        self._notes += found.notes
        if isinstance(found, Path):
            self._fits += len(found.converged)
            short = ~found.converged
            self._short += zip(found.gaps.ravel()[short], found.stalled[short], strict=True)
        else:
            self._fits += 1
            if found.status != "converged":
                self._short.append((found.gap or np.nan, found.status == "stalled"))

    def warn(self, settings: Settings, what: str) -> None:
        """Warns once for each distinct note, and once if any fit is short of the tolerance."""
        messages = list(dict.fromkeys(self._notes))
        if self._short:
            gap, stalled = max(self._short, key=lambda short: np.nan_to_num(short[0]))
            count = f" in {len(self._short)} of {self._fits} fits" * (self._fits > 1)
            proved = "" if np.isnan(gap) else f"it proved a relative error of {gap:.1e} and "
            advice = "ran out of passes; raise max_iter"
            if stalled:
                advice = "stopped making progress; raise tol, or strengthen the penalty"
            missed = f"{what} did not reach tol={settings.tolerance:g}{count}"
            messages.append(f"{missed}: {proved}{advice}")
        for message in messages:
            warn(message, ConvergenceWarning)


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
