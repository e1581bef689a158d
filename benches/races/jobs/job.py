"""What a job is, and the inputs that several jobs share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..data.prepared import mnist
from ..workspace import Workspace

#: Takes a tolerance, and returns an answer: an array or a tuple of them.
Fit = Callable[[float], Any]

#: The tolerances of a peer that has none.
EXACT = [0.0]
#: So many iterations that only the tolerance ends a fit.
MANY = 10**6


@dataclass(frozen=True)
class Job:
    """One task, as Reshuffle and each peer do it."""

    #: The objectives of an answer. Without it, both sides run at their defaults, unchecked.
    value: Callable[[Any], Any] | None
    ours: Fit
    #: Each peer's fit, and its tolerances from loose to tight.
    peers: dict[str, tuple[Fit, Sequence[float]]]
    #: Further ways for a peer to use two cores: two workers, of one thread each.
    two_workers: dict[str, Callable[[], object]] = field(default_factory=dict)


def sweep(loosest: int, tightest: int) -> list[float]:
    """Tolerances from 10^−loosest down past 10^−tightest, half a decade apart."""
    return [m * 10.0**-e for e in range(loosest, tightest + 1) for m in (1, 0.3)]


def pair(model: Any) -> tuple[Any, Any]:
    """A model's weights, as outputs by features, and its intercepts."""
    return np.atleast_2d(model.coef_).astype(float), np.atleast_1d(model.intercept_).astype(float)


def cross_validated(ours: Callable[..., Any], theirs: Callable[..., Any], X: Any, y: Any) -> Job:
    """Our estimator and scikit-learn's, both at their defaults."""
    peers: dict[str, tuple[Fit, Sequence[float]]] = {
        "scikit-learn": (lambda _: theirs().fit(X, y), EXACT)
    }
    workers: dict[str, Callable[[], object]] = {}
    if "n_jobs" in theirs().get_params():
        workers["scikit-learn n_jobs=2"] = lambda: theirs(n_jobs=2).fit(X, y)
    return Job(None, lambda _: pair(ours().fit(X, y)), peers, workers)


def images(workspace: Workspace) -> tuple[Any, Any]:
    """MNIST's pixels and digits."""
    return mnist(workspace.file)


def embeddings(workspace: Workspace, rows: int, width: int) -> tuple[Any, Any]:
    """Random ReLU features of the images.

    Like a network's last layer, they are dense, correlated, never negative and in f32.
    """
    x, y = images(workspace)
    x = x[:rows] - x[:rows].mean(0)
    projection = np.random.default_rng(0).normal(size=(x.shape[1], width))
    return np.maximum(x @ projection / 8, 0).astype(np.float32), y[:rows]
