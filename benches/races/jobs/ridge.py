"""Ridge regression on the images."""

from functools import partial
from typing import Any

import numpy as np
from sklearn import linear_model

import reshuffle

from ..workspace import Workspace
from .job import EXACT, Job, cross_validated, images, pair


def _ridge(X: Any, Y: Any) -> Job:
    def value(answer: tuple[Any, Any]) -> Any:
        weights, intercepts = answer
        residuals = X @ weights.T + intercepts - Y.reshape(len(Y), -1)
        return (residuals**2).sum(0) + (weights**2).sum(1)

    def ours(tol: float) -> Any:
        return pair(reshuffle.Ridge(tol=tol).fit(X, Y))

    def theirs(_: float) -> Any:
        return pair(linear_model.Ridge(solver="cholesky").fit(X, Y))

    return Job(value, ours, {"scikit-learn cholesky": (theirs, EXACT)})


def tall(workspace: Workspace) -> Job:
    """The digit from the pixels."""
    x, y = images(workspace)
    return _ridge(x, y.astype(float))


def wide(workspace: Workspace) -> Job:
    """One image as a mixture of others."""
    x, _ = images(workspace)
    return _ridge(np.ascontiguousarray(x[:20000].T), x[-1])


def targets(workspace: Workspace) -> Job:
    """The hundred pixels of the lower half that vary most, from the upper half."""
    x, _ = images(workspace)
    lower = x[:20000, 392:]
    return _ridge(np.ascontiguousarray(x[:20000, :392]), lower[:, np.argsort(-lower.var(0))[:100]])


def leave_one_out(workspace: Workspace) -> Job:
    """The best of 20 penalties for the ten digits' indicators."""
    x, y = images(workspace)
    alphas = np.logspace(-2, 4, 20)
    ours, theirs = (partial(module.RidgeCV, alphas=alphas) for module in (reshuffle, linear_model))
    return cross_validated(ours, theirs, x[:20000], np.eye(10)[y[:20000]])
