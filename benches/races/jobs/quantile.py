"""The 0.9 quantile, with an intercept and no penalty."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn import linear_model

import reshuffle

from ..workspace import Workspace
from .job import EXACT, MANY, Job, pair, sweep

QUANTILE = 0.9


def _statsmodels(design: Any, y: Any, tol: float) -> Any:
    from statsmodels.regression.quantile_regression import QuantReg

    return QuantReg(y, design).fit(QUANTILE, vcov="iid", p_tol=tol, max_iter=MANY).params


def _rehline(strength: float, design: Any, y: Any, tol: float) -> Any:
    from rehline import plqERM_Ridge

    loss = {"name": "QR", "qt": QUANTILE}
    model = plqERM_Ridge(loss, C=strength / len(y), tol=tol, max_iter=MANY)
    model.fit(design, y)
    return model.coef_


def _scikit_learn(design: Any, y: Any, _: float) -> Any:
    settings = {"quantile": QUANTILE, "alpha": 0, "fit_intercept": False, "solver": "highs-ipm"}
    return linear_model.QuantileRegressor(**settings).fit(design, y).coef_


def _quantile(X: Any, y: Any, strength: float) -> Job:
    """ReHLine always has an l2 penalty, and the weaker that is, the slower it runs.

    `strength` is its C times the rows, a little above the least whose bias is within 1e-6.
    """

    def value(answer: tuple[Any, Any]) -> Any:
        residuals = y - X @ answer[0].ravel() - answer[1]
        return np.maximum(QUANTILE * residuals, (QUANTILE - 1) * residuals).mean()

    def ours(tol: float) -> Any:
        return pair(reshuffle.QuantileRegressor(quantile=QUANTILE, alpha=0, tol=tol).fit(X, y))

    def whitened(solve: Callable[[Any, Any, float], Any], tol: float) -> Any:
        """The peers' tolerances and steps depend on the scale, so they get the best there is."""
        centred = X - (means := X.mean(0))
        basis = np.linalg.inv(np.linalg.cholesky(centred.T @ centred / len(y))).T
        design = np.column_stack([centred @ basis, np.ones(len(y))])
        found = y.std() * solve(design, (y - y.mean()) / y.std(), tol)
        weights = basis @ found[:-1]
        return weights, found[-1] + y.mean() - means @ weights

    return Job(
        value,
        ours,
        {
            "statsmodels": (partial(whitened, _statsmodels), sweep(3, 9)),
            "ReHLine": (partial(whitened, partial(_rehline, strength)), sweep(4, 8)),
            "scikit-learn": (partial(whitened, _scikit_learn), EXACT),
        },
    )


def housing(workspace: Workspace) -> Job:
    """House values from the eight columns of numbers, unscaled, in the rows that have them all."""
    frame = pd.read_csv(workspace.file("csv/housing.csv")).select_dtypes("number").dropna()
    y = frame.pop("median_house_value").to_numpy(float)
    return _quantile(np.ascontiguousarray(frame.to_numpy(float)), y, strength=1e4)


def million(_: Workspace) -> Job:
    """Ten Gaussian features, and heavy-tailed noise whose spread grows with the first."""
    random = np.random.default_rng(0)
    X = random.standard_normal((1_000_000, 10))
    noise = np.exp(X[:, 0] / 2) * random.standard_t(3, len(X))
    return _quantile(X, X @ random.standard_normal(10) + noise, strength=5e3)
