"""The problems that are timed, and their objectives in NumPy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import expit, kl_div, logsumexp, softmax

from .workspace import Workspace


@dataclass(frozen=True)
class Problem:
    """A set, a loss and a penalty."""

    name: str
    set: str
    loss: str = "logistic"
    #: l2 is this over the number of rows.
    l2_times_rows: float = 1.0
    #: l1 is this fraction of the least l1 that zeroes every weight.
    l1_fraction: float = 0.0
    intercept: bool = False
    #: The peer that is tuned first, and so sets the time cap of the others.
    favourite: str = ""


def _plain(name: str, favourite: str = "", loss: str = "logistic") -> Problem:
    return Problem(name, name, loss, favourite=favourite)


def _sparse_model(name: str, set_name: str, loss: str, favourite: str) -> Problem:
    return Problem(name, set_name, loss, l2_times_rows=0, l1_fraction=0.01, favourite=favourite)


MAIN = [
    _plain("a9a", "Cyanure auto"),
    _plain("mnist01-unit", "LIBLINEAR -s 7"),
    _plain("mnist-unit", "Snap ML dual"),
    _plain("cifar-unit", "Snap ML dual"),
    _plain("covtype-unit", "Snap ML dual"),
    _plain("imdb-tfidf", "Snap ML dual"),
    _plain("covtype-raw", "scikit-learn newton-cholesky"),
    _plain("mnist-raw", "Cyanure auto"),
    _plain("imdb-counts", "LIBLINEAR -s 0"),
    _plain("news20-tfidf", "Cyanure auto"),
    _plain("mnist10-unit", "Cyanure auto"),
    _plain("mnist10-raw", "Cyanure auto"),
]
PENALTIES = [
    Problem("mnist-unit-weak", "mnist-unit", l2_times_rows=0.01, favourite="Cyanure auto"),
    Problem("imdb-tfidf-weak", "imdb-tfidf", l2_times_rows=0.01, favourite="LIBLINEAR -s 7"),
    Problem("covtype-raw-ridge", "covtype-raw", "squared", favourite="scikit-learn cholesky"),
    Problem("imdb-tfidf-ridge", "imdb-tfidf", "squared", favourite="LIBLINEAR -s 12"),
    _sparse_model("mnist-raw-l1", "mnist-raw", "logistic", "LIBLINEAR -s 6"),
    _sparse_model("imdb-tfidf-l1", "imdb-tfidf", "logistic", "LIBLINEAR -s 6"),
    _sparse_model("mnist-raw-lasso", "mnist-raw", "squared", "scikit-learn Lasso, Gram"),
    _sparse_model("imdb-tfidf-lasso", "imdb-tfidf", "squared", "celer"),
]
SMALL = [_plain("heart_scale"), _plain("housing_scale", loss="squared")]
UNTUNED = [
    _plain("ijcnn1"),
    _plain("dna.scale"),
    _plain("cpusmall", loss="squared"),
    _plain("abalone", loss="squared"),
]
BY_NAME = {problem.name: problem for problem in MAIN + PENALTIES + SMALL + UNTUNED}


class Instance:
    """A problem with its data in memory.

    Coefficients are one array with a column for each output. The intercept, where the problem
    has one, is its last row.
    """

    def __init__(self, problem: Problem, workspace: Workspace) -> None:
        self.problem = problem
        self.x, self.y = workspace.load(problem.set)
        self.rows, self.features = self.x.shape
        self.loss, self.outputs = problem.loss, 1
        if self.loss in ("logistic", "squared-hinge"):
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

    def scores(self, coefficients: Any) -> Any:
        """Rows by outputs."""
        scores = self.x @ coefficients[: self.features]
        return scores + coefficients[-1] if self.problem.intercept else scores

    def slopes(self, scores: Any) -> Any:
        """The derivative of each row's loss in its scores."""
        y = self.y[:, None]
        if self.loss == "softmax":
            return softmax(scores, axis=1) - (y == np.arange(self.outputs))
        if self.loss == "poisson":
            return np.exp(scores) - y
        if self.loss == "squared-hinge":
            return -2 * y * np.maximum(0, 1 - y * scores)
        return scores - y if self.loss == "squared" else -y * expit(-y * scores)

    def objective(self, coefficients: Any) -> float:
        """The mean loss plus the penalty, in double precision."""
        coefficients = np.asarray(coefficients, float).reshape(-1, self.outputs)
        scores, weights = self.scores(coefficients), coefficients[: self.features]
        if self.loss == "softmax":
            losses = logsumexp(scores, axis=1) - scores[np.arange(self.rows), self.y]
        elif self.loss == "squared":
            losses = (scores[:, 0] - self.y) ** 2 / 2
        elif self.loss == "poisson":
            losses = kl_div(self.y, np.exp(scores[:, 0]))
        elif self.loss == "squared-hinge":
            losses = np.maximum(0, 1 - self.y * scores[:, 0]) ** 2
        else:
            losses = np.logaddexp(0, -self.y * scores[:, 0])
        penalty = self.l2 / 2 * np.sum(weights**2) + self.l1 * np.abs(weights).sum()
        return float(losses.mean() + penalty)
