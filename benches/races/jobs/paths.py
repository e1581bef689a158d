"""Races along a path of penalties. An answer is the weights, as features by penalties."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import reshuffle

from ..workspace import Workspace
from .job import Job, images, sweep
from .lasso import grpnet

Floats = NDArray[np.float64]

PENALTIES = 100
GROUP_SIZE = 5
#: High enough that a peer's tolerance, and not its limit on iterations, ends each fit.
PEER_ITERATIONS = 1000


def _half_mean_squares(X: Any, y: Floats, weights: Floats) -> Floats:
    return np.asarray(((X @ weights - y[:, None]) ** 2).mean(axis=0) / 2)


def _group_norms(weights: Floats) -> Floats:
    return np.asarray(np.linalg.norm(weights.reshape(-1, GROUP_SIZE, *weights.shape[1:]), axis=1))


def group_lasso_path(workspace: Workspace) -> Job:
    """The matrix of lasso-wide, in groups of consecutive columns, down to 1/100 of the largest.

    The penalty is alpha · Σ √|g| ‖w_g‖. Everything is centred, so no side needs an intercept.
    """
    x, _ = images(workspace)
    X, y = x[:20000].T, x[-1] - x[-1].mean()
    X = np.asfortranarray(X - X.mean(axis=0))
    features, factor = X.shape[1], np.sqrt(GROUP_SIZE)
    labels, starts = np.arange(features) // GROUP_SIZE, np.arange(0, features, GROUP_SIZE)
    factors = np.full(len(starts), factor)
    largest = _group_norms(X.T @ y).max() / (factor * len(y))
    alphas = largest * np.geomspace(1, 1e-2, PENALTIES)

    def value(weights: Floats) -> Any:
        penalties = alphas * factor * _group_norms(weights).sum(axis=0)
        return _half_mean_squares(X, y, weights) + penalties

    def ours(tol: float) -> Any:
        return reshuffle.lasso_path(X, y, alphas=alphas, feature_groups=labels, tol=tol)[1]

    def adelie(tol: float) -> Any:
        settings = {"groups": starts, "penalty": factors, "lmda_path": alphas, "tol": tol}
        return grpnet(X, "gaussian", y, **settings).toarray().T

    def skglm(tol: float) -> Any:
        """Its group lasso has no path function, so each fit starts from the one before."""
        from skglm import GroupLasso

        model = GroupLasso(
            GROUP_SIZE,
            weights=factors,
            fit_intercept=False,
            warm_start=True,
            tol=tol,
            max_iter=PEER_ITERATIONS,
        )
        return np.stack([model.set_params(alpha=a).fit(X, y).coef_.copy() for a in alphas], axis=1)

    peers = {"adelie": (adelie, sweep(6, 16)), "skglm": (skglm, sweep(3, 11))}
    return Job(value, ours, dict(peers))


def lasso_path_text(workspace: Workspace) -> Job:
    """The word counts of imdb-counts, with no intercept, down to 1/1000 of the largest penalty.

    Every side gets CSC with 32-bit indices, which is what the peers read without a copy.
    """
    counts, labels = workspace.load("imdb-counts")
    X, y = sp.csc_matrix(counts, dtype=np.float64), np.asarray(labels, np.float64)
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    alphas = np.abs(X.T @ y).max() / len(y) * np.geomspace(1, 1e-3, PENALTIES)

    def value(weights: Floats) -> Any:
        return _half_mean_squares(X, y, weights) + alphas * np.abs(weights).sum(axis=0)

    def ours(tol: float) -> Any:
        return reshuffle.lasso_path(X, y, alphas=alphas, tol=tol)[1]

    def celer(tol: float) -> Any:
        from celer import celer_path

        # Its estimators prune their working sets, though this function by default does not.
        return celer_path(
            X, y, "lasso", alphas=alphas, tol=tol, max_iter=PEER_ITERATIONS, prune=True
        )[1]

    def skglm(tol: float) -> Any:
        from skglm import Lasso

        return Lasso(fit_intercept=False, tol=tol, max_iter=PEER_ITERATIONS).path(X, y, alphas)[1]

    peers = {"celer": (celer, sweep(2, 10)), "skglm": (skglm, sweep(3, 11))}
    return Job(value, ours, dict(peers))
