"""The objective and the solver's settings in the Rust library's terms, and calls to it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import assert_all_finite

from . import _native
from ._inputs import Floats
from ._progress import Progress
from ._settings import DIRECT_SOLVERS as DIRECT_SOLVERS
from ._settings import Settings as Settings
from ._table import Table

#: The library's limit, where `max_iter` is None.
DEFAULT_PASSES = 2000
#: Before `auto` takes over from SAG or SAGA, they get this share of the passes that it can spare,
#: within these limits. On raw features it ends in about 20 passes, and they in many thousands.
_PASSES_FOR_AUTO, _FIRST_SHARE, _FIRST_PASSES = 20, 0.25, (5, 100)
#: With fewer passes than this, `auto` seldom gets as far as they do.
_FEWEST_FOR_AUTO = 10
#: From a point with a larger gap, `auto` is slower than from its own start.
_USEFUL_GAP = 1e-2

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
    #: For each class against the rest, a factor on its own rows in its own fit.
    own_class_factors: Floats | None = None
    penalty_factors: Floats | None = None
    bounds: tuple[Floats, Floats] | None = None
    groups: NDArray[np.uint32] | None = None
    standardize: bool = False

    @property
    def outputs(self) -> int:
        """The model's rows of weights."""
        return self.classes if self.classes > 2 else len(self.targets)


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

    def announce(self, progress: Progress | None) -> None:
        """Shows how the fit ended."""
        if progress:
            summary = f"{self.strategy}: {self.status} after {self.passes:.1f} passes"
            progress.say(summary, self.objective, self.gap)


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
    rows, columns = problem.X.shape
    if settings.max_passes == 0 and start is None:
        start = np.zeros((problem.outputs, columns)), np.zeros(problem.outputs)
    run = _handed_over if _hands_over(settings) else _run
    found = run(problem, penalties, settings, start)
    for done in found:
        done.announce(settings.progress)
    is_free = not (any(penalties.strengths) or problem.bounds or problem.positive)
    if is_free and problem.loss == "logistic" and problem.classes > 2:
        # A shift of all classes' weights changes nothing, and scikit-learn's add up to 0.
        found[0].weights[:] -= found[0].weights.mean(axis=0)
    if found[0].rank is not None:
        # Of the many solutions that dependent columns allow, this is the one of least norm.
        for solution in found:
            solution.notes.clear()
    elif columns + problem.intercept > rows and not (any(penalties.strengths) or found[0].notes):
        found[0].notes.append(
            "there are more weights than rows, so they are not unique; add a penalty"
        )
    return found


def _run(
    problem: Problem, penalties: Penalties, settings: Settings, start: Coefficients | None
) -> list[Solution]:
    with _naming_bad_values(problem):
        return [Solution(**fields) for fields in _native.solve(problem, penalties, settings, start)]


def solve_with_scale(
    problem: Problem,
    epsilon: float,
    penalties: Penalties,
    settings: Settings,
    start: Coefficients | None,
) -> tuple[float, Solution]:
    """A Huber regression whose threshold is `epsilon` times a scale that is fitted with it."""
    with _naming_bad_values(problem):
        scale, fields = _native.solve_with_scale(problem, epsilon, penalties, settings, start)
    solution = Solution(**fields)
    solution.announce(settings.progress)
    return scale, solution


def _hands_over(settings: Settings) -> bool:
    limit = settings.max_passes
    return settings.is_familiar_name and (limit is None or limit >= _FEWEST_FOR_AUTO)


def _handed_over(
    problem: Problem, penalties: Penalties, settings: Settings, start: Coefficients | None
) -> list[Solution]:
    """The named method for a part of the passes, and then `auto`.

    SAG and SAGA crawl on features of unequal scales. Where they do converge, the gap leaves half
    the digits that scikit-learn's `tol` does, so `auto` supplies the rest.
    """
    limit, auto = settings.max_passes or DEFAULT_PASSES, replace(settings, method="auto")
    passes = min(_FIRST_SHARE * (limit - _PASSES_FOR_AUTO), _FIRST_PASSES[1])
    # A warm start would be lost on them, as their table of gradients starts cold.
    if passes < _FIRST_PASSES[0] or start:
        return _run(problem, penalties, auto, start)
    first = _run(problem, penalties, replace(settings, max_passes=passes), start)
    if all(done.status == "converged" or (done.gap or math.inf) < _USEFUL_GAP for done in first):
        start = stacked(first)
    left = limit - max(done.passes for done in first)
    second = _run(problem, penalties, replace(auto, max_passes=left), start)
    return [_joined(*pair) for pair in zip(first, second, strict=True)]


def _joined(first: Solution, second: Solution) -> Solution:
    """Two runs as one. It ends at the second's point, unless that is unproved and no lower."""
    seconds = first.history["seconds"].max(initial=0)
    spent = {"passes": first.passes, "seconds": seconds}
    history = {
        name: np.concatenate([column, second.history[name] + spent.get(name, 0)])
        for name, column in first.history.items()
    }
    ends = [math.inf if done.objective is None else done.objective for done in (first, second)]
    best = second if second.status == "converged" or ends[1] < ends[0] else first
    strategy = first.strategy + f", then {second.strategy}" * (first.status != "converged")
    passes = float(history["passes"].max(initial=first.passes + second.passes))
    return replace(best, passes=passes, strategy=strategy, history=history)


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
    if _hands_over(settings):
        settings = replace(settings, method="auto")
    if settings.progress:
        parts = 1 if problem.joint or problem.loss == "logistic" else problem.outputs
        fits = parts * sum(len(grid.strengths) for grid in grids)
        settings.progress.begin_paths(len(folds or ()), fits)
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


@contextmanager
def _naming_bad_values(problem: Problem) -> Iterator[None]:
    """Puts NaN and infinity in X in scikit-learn's words, which callers match on."""
    try:
        yield
    except ValueError:
        if not isinstance(problem.X, Table):
            assert_all_finite(problem.X, input_name="X")
        raise
