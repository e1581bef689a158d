"""The problems that are timed, and their objectives in NumPy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import expit, logsumexp, softmax

from ..workspace import Workspace


class Leader(NamedTuple):
    """A peer that has led a full search, and where to start looking for its tolerance."""

    peer: str
    layout: str
    tolerance: float


@dataclass(frozen=True)
class Problem:
    """A set, a loss and a penalty. There is no intercept."""

    name: str
    set: str
    task: str
    loss: str = "logistic"
    #: l2 is this over the number of rows.
    l2_times_rows: float = 1.0
    #: l1 is this fraction of the least l1 that zeroes every weight.
    l1_fraction: float = 0.0
    #: The peer that is tuned first, and so sets the time cap of the others.
    favourite: str = ""
    leaders: tuple[Leader, ...] = ()


def _plain(name: str, task: str, *leaders: tuple[str, str, float]) -> Problem:
    known = tuple(Leader(*leader) for leader in leaders)
    return Problem(name, name, task, favourite=known[0].peer, leaders=known)


def _weak(name: str, favourite: str) -> Problem:
    return Problem(f"{name}-weak", name, "l2 = 0.01/n", l2_times_rows=0.01, favourite=favourite)


def _ridge(name: str, favourite: str) -> Problem:
    return Problem(f"{name}-ridge", name, "l2 = 1/n", "squared", favourite=favourite)


def _sparse(name: str, loss: str, favourite: str) -> Problem:
    title, task = f"{name}-{'lasso' if loss == 'squared' else 'l1'}", "1% of the largest l1"
    return Problem(title, name, task, loss, l2_times_rows=0, l1_fraction=0.01, favourite=favourite)


_CYANURE, _SNAP = "Cyanure auto", "Snap ML dual"

MAIN = [
    _plain("a9a", "32,561×123", (_CYANURE, "csr f32", 1e-2)),
    _plain("mnist01-unit", "12,665×784", ("LIBLINEAR -s 7", "csr", 0.1)),
    _plain("mnist-unit", "60,000×784", (_SNAP, "csr f32", 1e-3)),
    _plain("cifar-unit", "10,000×3,072", (_CYANURE, "dense f32", 1e-3), (_SNAP, "dense f32", 1e-3)),
    _plain("covtype-unit", "581,012×54", (_SNAP, "csr f32", 3e-4)),
    _plain("imdb-tfidf", "50,000 texts", ("LIBLINEAR -s 7", "csr", 3), (_SNAP, "csr f32", 1e-3)),
    _plain("covtype-raw", "581,012×54", ("scikit-learn newton-cholesky", "dense", 3e-2)),
    _plain("mnist-raw", "60,000×784", (_CYANURE, "dense f32", 1e-3)),
    _plain("imdb-counts", "50,000 texts", ("LIBLINEAR -s 0", "csr", 3e-5)),
    _plain("news20-tfidf", "20 classes", (_CYANURE, "csr", 3e-5)),
    _plain("mnist10-unit", "10 classes", (_CYANURE, "csr", 1e-2)),
    _plain("mnist10-raw", "10 classes", (_CYANURE, "csr", 1e-4)),
]
PENALTIES = [
    _weak("mnist-unit", _CYANURE),
    _weak("imdb-tfidf", "LIBLINEAR -s 7"),
    _ridge("covtype-raw", "scikit-learn cholesky"),
    _ridge("imdb-tfidf", "LIBLINEAR -s 12"),
    _sparse("mnist-raw", "logistic", "LIBLINEAR -s 6"),
    _sparse("imdb-tfidf", "logistic", "LIBLINEAR -s 6"),
    _sparse("mnist-raw", "squared", "scikit-learn Lasso, Gram"),
    _sparse("imdb-tfidf", "squared", "celer"),
]
BY_NAME = {problem.name: problem for problem in MAIN + PENALTIES}


class Instance:
    """A problem with its data in memory. Weights are an array with a column for each output."""

    def __init__(self, problem: Problem, workspace: Workspace) -> None:
        self.problem = problem
        self.x, self.y = workspace.load(problem.set)
        self.rows, self.features = self.x.shape
        self.loss, self.outputs = problem.loss, 1
        if self.loss == "logistic":
            classes, index = np.unique(self.y, return_inverse=True)
            if len(classes) > 2:
                self.loss, self.outputs, self.y = "softmax", len(classes), index
            else:
                self.y = 2.0 * index - 1
        self.l2 = problem.l2_times_rows / self.rows
        self.l1 = 0.0
        if problem.l1_fraction:
            at_zero = self.x.T @ self.slopes(np.zeros((self.rows, self.outputs))) / self.rows
            self.l1 = problem.l1_fraction * float(np.abs(at_zero).max())

    @cached_property
    def csr(self) -> Any:
        """The matrix in compressed rows."""
        return sp.csr_matrix(self.x)

    @cached_property
    def density(self) -> float:
        """The share of entries that are not zero."""
        filled = self.x.nnz if sp.issparse(self.x) else np.count_nonzero(self.x)
        return float(filled / (self.rows * self.features))

    def slopes(self, scores: Any) -> Any:
        """The derivative of each row's loss in its scores."""
        y = self.y[:, None]
        if self.loss == "softmax":
            return softmax(scores, axis=1) - (y == np.arange(self.outputs))
        return scores - y if self.loss == "squared" else -y * expit(-y * scores)

    def objective(self, answer: Any) -> float:
        """The mean loss plus the penalty, in double precision."""
        weights = np.asarray(answer, float).reshape(-1, self.outputs)
        scores = self.x @ weights
        if self.loss == "softmax":
            losses = logsumexp(scores, axis=1) - scores[np.arange(self.rows), self.y]
        elif self.loss == "squared":
            losses = (scores[:, 0] - self.y) ** 2 / 2
        else:
            losses = np.logaddexp(0, -self.y * scores[:, 0])
        penalty = self.l2 / 2 * np.sum(weights**2) + self.l1 * np.abs(weights).sum()
        return float(losses.mean() + penalty)
