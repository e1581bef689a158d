"""An epoch of `SGDClassifier` against scikit-learn's, and how its cost grows with the rows."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
from sklearn import linear_model

import reshuffle

from .growth import _problem, _seconds, _status_bytes
from .workspace import Workspace

EPOCHS = 5
SEEDS = range(5)
#: scikit-learn's default.
ALPHA = 1e-4
LOSSES: dict[str, Callable[[Any], Any]] = {
    "hinge": lambda margins: np.maximum(0, 1 - margins),
    "log_loss": lambda margins: np.logaddexp(0, -margins),
}
FEW, MANY = (200_000, 50), (2_000_000, 50)


def _model(module: ModuleType, loss: str, epochs: int, seed: int) -> Any:
    return module.SGDClassifier(
        loss, alpha=ALPHA, max_iter=epochs, tol=None, random_state=seed, n_jobs=1
    )


def _objective(model: Any, X: Any, y: Any) -> float:
    losses = LOSSES[model.loss](y * model.decision_function(X))
    return float(losses.mean() + ALPHA / 2 * np.square(model.coef_).sum())


def _epochs(name: str, workspace: Workspace) -> str:
    """Whole calls of `fit`, with the checks of its input. The two sides take turns."""
    X, y = workspace.load(name)
    parts = []
    for loss in LOSSES:
        for epochs in (1, EPOCHS):
            pairs = [[_model(m, loss, epochs, s) for m in (reshuffle, linear_model)] for s in SEEDS]
            seconds = [[_seconds(partial(model.fit, X, y)) for model in pair] for pair in pairs]
            ours, theirs = np.median(seconds, axis=0)
            parts.append(f"{loss} x{epochs} {theirs / ours:.3g}x: {ours:.3g} s to {theirs:.3g} s")
        values = np.array([[_objective(model, X, y) for model in pair] for pair in pairs])
        (ours, theirs), wins = values.mean(axis=0), (values[:, 0] <= values[:, 1]).sum()
        parts.append(f"objective {ours:.6f} to {theirs:.6f}, no worse on {wins} of {len(SEEDS)}")
    return "; ".join(parts)


def _cost(shape: tuple[int, int]) -> tuple[float, int]:
    """The seconds of a fit, and the peak of its memory with the data's."""
    before = _status_bytes("VmRSS")
    X, amounts = _problem(shape)
    fit = partial(_model(reshuffle, "hinge", EPOCHS, 0).fit, X, amounts > 0)
    return min(_seconds(fit) for _ in range(3)), _status_bytes("VmHWM") - before


def _rows(_workspace: Workspace) -> str:
    costs = []
    for shape in (MANY, FEW):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
            costs.append(child.submit(_cost, shape).result())
    time, memory = np.divide(costs[0], costs[1])
    return f"{time:.3g}x the time and {memory:.3g}x the memory, from {FEW[0]:,} rows to {MANY[0]:,}"


STREAMS: dict[str, Callable[[Workspace], str]] = {
    "sgd-mnist": partial(_epochs, "mnist-unit"),
    "sgd-imdb": partial(_epochs, "imdb-tfidf"),
    "sgd-rows": _rows,
}
