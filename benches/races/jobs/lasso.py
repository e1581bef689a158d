"""The lasso and l1 logistic regression on the images."""

from typing import Any

import numpy as np
from sklearn import linear_model

import reshuffle

from .. import threads
from ..data.prepared import sign
from ..workspace import Workspace
from .job import MANY, Job, cross_validated, embeddings, images, sweep


def grpnet(X: Any, family: str, y: Any, **settings: Any) -> Any:
    """adelie's sparse weights, as penalties by features, along the whole of a given path."""
    import adelie

    glm = getattr(adelie.glm, family)(y)
    settings |= {"intercept": False, "early_exit": False, "progress_bar": False}
    return adelie.grpnet(X, glm, n_threads=threads.allowed(), **settings).betas


def _lasso(X: Any, y: Any, depth: float, count: int) -> Job:
    """One fit at `depth` times the largest useful penalty, or a path of `count` down to it.

    The columns are centred and in Fortran order, so that no side needs an intercept.
    """
    X, y = np.asfortranarray(X - X.mean(0)), y - y.mean()
    largest = np.abs(X.T @ y).max() / len(y)
    alphas = largest * (np.geomspace(1, depth, count) if count > 1 else np.array([depth]))

    def value(W: Any) -> Any:
        return ((X @ W - y[:, None]) ** 2).mean(0) / 2 + alphas * np.abs(W).sum(0)

    def ours(tol: float) -> Any:
        if count == 1:
            return reshuffle.Lasso(alphas[0], fit_intercept=False, tol=tol).fit(X, y).coef_[:, None]
        return reshuffle.lasso_path(X, y, alphas=alphas, tol=tol)[1]

    def scikit_learn(tol: float) -> Any:
        return linear_model.lasso_path(X, y, alphas=alphas, tol=tol, max_iter=MANY)[1]

    def adelie(tol: float) -> Any:
        path = alphas if count > 1 else largest * np.geomspace(1, depth, 10)
        return grpnet(X, "gaussian", y, lmda_path=path, tol=tol).toarray().T[:, -count:]

    def celer(tol: float) -> Any:
        from celer import celer_path

        return celer_path(X, y, "lasso", alphas=alphas, tol=tol, max_iter=1000)[1]

    def skglm(tol: float) -> Any:
        from skglm import Lasso

        return Lasso(fit_intercept=False, tol=tol, max_iter=1000).path(X, y, alphas)[1]

    return Job(
        value,
        ours,
        {
            "scikit-learn": (scikit_learn, sweep(2, 10)),
            "adelie": (adelie, sweep(6, 16)),
            "celer": (celer, sweep(2, 10)),
            "skglm": (skglm, sweep(3, 11)),
        },
    )


def wide(workspace: Workspace, count: int = 1) -> Job:
    """One image as a mixture of a few others."""
    x, _ = images(workspace)
    return _lasso(x[:20000].T, x[-1], 1e-2, count)


def path_wide(workspace: Workspace) -> Job:
    """The same along a path."""
    return wide(workspace, 100)


def path_tall(workspace: Workspace) -> Job:
    """The digit from the pixels, along a path."""
    x, y = images(workspace)
    return _lasso(x[:20000], y[:20000].astype(float), 1e-3, 100)


def cv(workspace: Workspace) -> Job:
    """The digit from the middle of the image."""
    x, y = images(workspace)
    X, y = np.ascontiguousarray(x[:5000, 200:600]), y[:5000].astype(float)
    return cross_validated(reshuffle.LassoCV, linear_model.LassoCV, X, y)


def logistic_wide(workspace: Workspace) -> Job:
    """Even digits against odd ones, at a fiftieth of the largest useful penalty."""
    X, y = embeddings(workspace, 1000, 10000)
    X, y = np.asfortranarray(X - X.mean(0), float), sign(y % 2 == 0)
    largest = np.abs(X.T @ y).max() / (2 * len(y))
    l1 = largest / 50
    shared: dict[str, Any] = {"C": 1 / (l1 * len(y)), "l1_ratio": 1, "fit_intercept": False}

    def value(w: Any) -> Any:
        return np.logaddexp(0, -y * (X @ w.ravel())).mean() + l1 * np.abs(w).sum()

    def ours(tol: float) -> Any:
        return reshuffle.LogisticRegression(tol=tol, **shared).fit(X, y).coef_

    def adelie(tol: float) -> Any:
        settings = {"lmda_path": np.geomspace(largest, l1, 10), "tol": tol, "irls_tol": tol}
        return grpnet(X, "binomial", (y + 1) / 2, **settings)[-1].toarray()

    def skglm(tol: float) -> Any:
        from skglm import SparseLogisticRegression

        model = SparseLogisticRegression(l1, fit_intercept=False, tol=tol, max_iter=1000)
        return model.fit(X, y).coef_

    def liblinear(tol: float) -> Any:
        settings = shared | {"solver": "liblinear", "tol": tol, "max_iter": MANY}
        return linear_model.LogisticRegression(**settings).fit(X, y).coef_

    return Job(
        value,
        ours,
        {
            "adelie": (adelie, sweep(6, 16)),
            "skglm": (skglm, sweep(2, 10)),
            "LIBLINEAR": (liblinear, sweep(2, 9)),
        },
    )
