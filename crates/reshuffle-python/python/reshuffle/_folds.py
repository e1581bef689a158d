"""Cross-validation's folds. Training rows are chosen by weight, so X is not copied for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from sklearn.model_selection import check_cv

from . import _inputs, _native
from ._inputs import Floats
from ._routing import Metadata
from ._shortfalls import Shortfalls
from ._solve import Path, Penalties, Problem, Settings, paths

#: The most folds in one call to the solver. More would share no more work, and hold more memory.
_FOLDS_AT_ONCE = 32
#: The numbers of X, and the scores, that one block of held-out rows may hold: 16 MiB of each.
_BLOCK_NUMBERS = 1 << 21


@dataclass(frozen=True)
class Fold:
    """The rows that a fold holds out."""

    problem: Problem
    rows: NDArray[np.intp]
    #: As the caller gave it, for all rows.
    y: NDArray[Any]

    @cached_property
    def weights(self) -> Floats | None:
        """The held-out rows' own weights."""
        return None if self.problem.weights is None else self.problem.weights[self.rows]

    @cached_property
    def X(self) -> Any:
        """A copy of the held-out rows, for a scorer that wants a model and its input."""
        return self.problem.X[self.rows]

    def scores(self, path: Path) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        """Blocks of held-out rows, each with its scores: rows by penalties by outputs."""
        X, offsets, shape = self.problem.X, self.problem.offsets, path.intercepts.shape
        weights = path.weights.reshape(path.intercepts.size, len(path.columns)).T
        width = X.nnz // X.shape[0] if sp.issparse(X) else len(path.columns)
        step = max(1, _BLOCK_NUMBERS // max(width, path.intercepts.size))
        if sp.issparse(X):
            weights = np.ascontiguousarray(weights)  # Or SciPy would do this for each block.
        for first in range(0, len(self.rows), step):
            rows = self.rows[first : first + step]
            scores = (_block(X, rows, path.columns) @ weights).reshape(len(rows), *shape)
            scores += path.intercepts
            if offsets is not None:
                scores += offsets[rows, None, None]
            yield rows, scores


def _block(X: Any, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Any:
    """Some rows and columns of X; a view where that is possible."""
    is_run = bool(np.all(np.diff(rows) == 1))
    chosen = slice(rows[0], rows[-1] + 1) if is_run else rows
    if len(columns) == X.shape[1]:
        return X[chosen]
    if sp.issparse(X):
        return X[chosen][:, columns]
    return X[chosen, columns] if is_run else X[np.ix_(rows, columns)]


def fitted_folds(
    cv: Any,
    problem: Problem,
    y: NDArray[Any],
    metadata: Metadata,
    grids: Sequence[Penalties],
    settings: Settings,
) -> Iterator[tuple[Fold, list[Path]]]:
    """Each fold that `cv` means in scikit-learn, with its path along each grid."""
    X, rows = problem.X, np.arange(len(y))
    splitter = check_cv(cv, y, classifier=problem.classes > 0)
    splits = iter(splitter.split(X, y, **metadata.split))
    weights = sum(len(grid.strengths) for grid in grids) * problem.outputs * X.shape[1]
    # A fold holds its indices, its copies of each row, and their product with the rows' weights.
    size = _native.batch_size(_FOLDS_AT_ONCE, 3 * len(y) + weights)
    shortfalls, count = Shortfalls(), 0
    while batch := list(islice(splits, size)):
        copies = [_copies(rows[train], problem) for train, _ in batch]
        found = paths(problem, grids, settings, copies)
        for index, (_, test) in enumerate(batch):
            own = found[index * len(grids) :][: len(grids)]
            for path in own:
                shortfalls.add(path)
            yield Fold(problem, rows[test], y), own
        count += len(batch)
    if not count:
        raise ValueError("cv gave no folds; if it is a generator, it has been used up")
    shortfalls.warn(settings, "Cross-validation")


def _copies(train: NDArray[np.intp], problem: Problem) -> Floats:
    if not (len(train) if problem.weights is None else problem.weights[train].any()):
        raise ValueError("a fold of cv has no training row whose weight is above zero")
    return np.bincount(train, minlength=problem.X.shape[0]).astype(np.float64)


def choose(rule: str, grid: Penalties, scores: Floats, best: int) -> int:
    """The penalty that `rule` chooses, given scores by penalty and fold, and the best mean's."""
    if rule != "best" and scores.shape[1] < 2:
        raise ValueError("rule='1se' needs two or more folds for a standard error; cv gave one")
    return _native.choose(rule, grid.strengths, _inputs.floats(scores).ravel(), best)
