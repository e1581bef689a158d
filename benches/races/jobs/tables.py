"""Poisson regression on a frame of numbers and categories."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.special import xlogy
from sklearn import linear_model
from sklearn.preprocessing import OneHotEncoder

import reshuffle

from ..workspace import Workspace
from .job import Job, sweep

L2 = 1e-4


def _bank(workspace: Workspace) -> tuple[Any, Any]:
    """The clients, with a column `cohort` of thousands of levels, and the repeat calls to each."""
    frame = pd.read_csv(workspace.file("csv/bank-additional-full.csv.gz"), sep=";")
    frame["cohort"] = frame.age.astype(str) + frame.job + frame.month
    counts = frame.pop("campaign").to_numpy(float) - 1
    text = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    return frame.astype(dict.fromkeys(text, "category")), counts


def _poisson(frame: Any, y: Any) -> Job:
    """Reshuffle and glum get the frame; scikit-learn pays for its own one-hot encoding."""
    text = [name for name in frame if isinstance(frame[name].dtype, pd.CategoricalDtype)]

    def answer(model: Any, X: Any) -> tuple[Any, Any]:
        return np.log(model.fit(X, y).predict(X)), (model.coef_**2).sum()

    def value(found: tuple[Any, Any]) -> Any:
        scores, squares = found
        return (xlogy(y, y) - y * scores - y + np.exp(scores)).mean() + L2 * squares / 2

    def ours(tol: float) -> Any:
        return answer(reshuffle.PoissonRegressor(alpha=L2, tol=tol), frame)

    def glum(tol: float) -> Any:
        from glum import GeneralizedLinearRegressor

        model = GeneralizedLinearRegressor(family="poisson", alpha=L2, l1_ratio=0, gradient_tol=tol)
        return answer(model, frame)

    def scikit_learn(tol: float) -> Any:
        numbers = sp.csr_matrix(frame.drop(columns=text).to_numpy(float))
        X = sp.hstack([numbers, OneHotEncoder().fit_transform(frame[text])], "csr")
        settings = {"alpha": L2, "solver": "newton-cholesky", "tol": tol, "max_iter": 1000}
        return answer(linear_model.PoissonRegressor(**settings), X)

    return Job(
        value,
        ours,
        {"glum": (glum, sweep(-1, 8)), "scikit-learn newton-cholesky": (scikit_learn, sweep(0, 8))},
    )


def few_levels(workspace: Workspace) -> Job:
    """The frame as it is published."""
    frame, y = _bank(workspace)
    return _poisson(frame.drop(columns="cohort"), y)


def many_levels(workspace: Workspace) -> Job:
    """The frame with the cohorts."""
    return _poisson(*_bank(workspace))
