"""Softmax, logistic regression and support vector machines under l2."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp
from sklearn import linear_model, svm
from sklearn.cluster import MiniBatchKMeans
from sklearn.preprocessing import normalize

import reshuffle

from .. import threads
from ..data.prepared import sign
from ..workspace import Workspace
from .job import MANY, Job, cross_validated, embeddings, images, pair, sweep


def _softmax(X: Any, y: Any) -> Job:
    exact = X.astype(float)

    def value(answer: tuple[Any, Any]) -> Any:
        weights, intercepts = answer
        Z = exact @ weights.T + intercepts
        return (logsumexp(Z, axis=1) - Z[np.arange(len(y)), y]).sum() + (weights**2).sum() / 2

    def ours(tol: float) -> Any:
        return pair(reshuffle.LogisticRegression(tol=tol, fit_intercept=False).fit(X, y))

    def scikit_learn(solver: str, tol: float) -> Any:
        settings = {"solver": solver, "tol": tol, "max_iter": MANY, "fit_intercept": False}
        return pair(linear_model.LogisticRegression(**settings).fit(X, y))

    def cyanure(tol: float) -> Any:
        from cyanure.estimators import Classifier

        model = Classifier(
            loss="multiclass-logistic",
            penalty="l2",
            lambda_1=1 / len(y),
            fit_intercept=False,
            tol=tol,
            max_iter=5000,
            verbose=False,
            n_threads=threads.allowed(),
            duality_gap_interval=5,
        )
        return model.fit(X, y).coef_.T.astype(float), 0

    return Job(
        value,
        ours,
        {
            "scikit-learn newton-cg": (partial(scikit_learn, "newton-cg"), sweep(4, 8)),
            "Cyanure": (cyanure, sweep(3, 7)),
            "scikit-learn lbfgs": (partial(scikit_learn, "lbfgs"), sweep(5, 8)),
        },
    )


def probe_10(workspace: Workspace) -> Job:
    """The digit from the embeddings."""
    X, y = embeddings(workspace, 10000, 512)
    return _softmax(X, y.astype(int))


def probe_200(workspace: Workspace) -> Job:
    """Each digit is split into 20 classes by k-means on the pixels. Rows have length 5."""
    (X, y), pixels = embeddings(workspace, 10000, 384), images(workspace)[0][:10000]
    fine = np.zeros(len(y), int)
    for digit in range(10):
        clusters = MiniBatchKMeans(20, random_state=0, n_init=1).fit_predict(pixels[y == digit])
        fine[y == digit] = 20 * digit + clusters
    return _softmax(5 * normalize(X), np.unique(fine, return_inverse=True)[1])


def logistic_cv(workspace: Workspace) -> Job:
    """Even digits against odd ones, with the penalty chosen by the log loss."""
    X, y = embeddings(workspace, 10000, 256)
    ours, theirs = (
        partial(module.LogisticRegressionCV, scoring="neg_log_loss")
        for module in (reshuffle, linear_model)
    )
    return cross_validated(ours, theirs, X.astype(float), y % 2)


def one_against_rest(workspace: Workspace) -> Job:
    """The squared hinge loss for each of the 20 newsgroups."""
    X, y = workspace.load("news20-tfidf")
    signs = np.where(y[:, None] == np.unique(y), 1, -1)

    def value(W: Any) -> Any:
        return (np.maximum(0, 1 - signs * (X @ W.T)) ** 2).sum(0) + (W**2).sum(1) / 2

    def ours(tol: float) -> Any:
        return reshuffle.LinearSVC(tol=tol, fit_intercept=False).fit(X, y).coef_

    def liblinear(dual: bool, tol: float) -> Any:
        return svm.LinearSVC(dual=dual, tol=tol, max_iter=MANY, fit_intercept=False).fit(X, y).coef_

    return Job(
        value,
        ours,
        {
            "LIBLINEAR dual": (partial(liblinear, True), sweep(0, 6)),
            "LIBLINEAR primal": (partial(liblinear, False), sweep(2, 8)),
        },
    )


def hinge(workspace: Workspace) -> Job:
    """Even digits against odd ones, from the pixels."""
    x, digits = images(workspace)
    X, y = x[:20000], sign(digits[:20000] % 2 == 0)
    shared: dict[str, Any] = {"loss": "hinge", "C": 0.1, "fit_intercept": False}

    def value(w: Any) -> Any:
        return 0.1 * np.maximum(0, 1 - y * (X @ w.ravel())).sum() + (w**2).sum() / 2

    def ours(tol: float) -> Any:
        return reshuffle.LinearSVC(tol=tol, **shared).fit(X, y).coef_

    def liblinear(tol: float) -> Any:
        return svm.LinearSVC(tol=tol, max_iter=MANY, **shared).fit(X, y).coef_

    return Job(value, ours, {"LIBLINEAR": (liblinear, sweep(0, 7))})
