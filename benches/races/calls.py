"""What a call from Python costs beside the solve."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn import linear_model, svm
from sklearn.base import is_classifier

import reshuffle

SMALL = (150, 4)
LARGE = ((2_000_000, 10), (500_000, 50), (50_000, 500))
LARGE_MODELS: dict[str, dict[str, float]] = {
    "LogisticRegression": {},
    "Ridge": {},
    "Lasso": {"alpha": 0.01},
    "LinearSVC": {},
    "HuberRegressor": {},
}


def _problem(name: str, shape: tuple[int, int]) -> tuple[Any, Any]:
    """Gaussian features, and targets that the estimator of this name takes."""
    random = np.random.default_rng(0)
    X = random.standard_normal(shape)
    y = X @ random.standard_normal(shape[1]) / shape[1] ** 0.5 + random.standard_normal(shape[0])
    if is_classifier(getattr(reshuffle, name)()):
        return X, (y > 0).astype(int)
    y = np.exp(y / 3) if name.startswith(("Poisson", "Gamma")) else y
    return X, np.column_stack([y, y**2]) if "MultiTask" in name else y


def _least_seconds(call: Callable[[], object], rounds: int) -> float:
    times = []
    for _ in range(rounds):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def _small_calls() -> str:
    """Each estimator at its defaults against scikit-learn's: a fit, and one row's prediction."""
    lines = [f"ours / scikit-learn's, in µs, on {SMALL[0]} x {SMALL[1]}"]
    for name in reshuffle.__all__:
        theirs = getattr(linear_model, name, getattr(svm, name, None))
        if not isinstance(theirs, type):
            continue
        (X, y), models = _problem(name, SMALL), (getattr(reshuffle, name)(), theirs())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rounds = 3 if name.endswith("CV") else 20
            fits = [1e6 * _least_seconds(partial(m.fit, X, y), rounds) for m in models]
        rows = [1e6 * _least_seconds(partial(m.predict, X[:1]), 50) for m in models]
        lines.append(
            f"  {name:22} fit {fits[0]:.0f} / {fits[1]:.0f}, predict {rows[0]:.0f} / {rows[1]:.0f}"
        )
    return "\n".join(lines)


def _beyond_solve(model: Any, X: Any, y: Any) -> float:
    """The solver's own clock is the wall clock, so this is too."""
    start = time.perf_counter()
    model.fit(X, y)
    return float((time.perf_counter() - start) / model.history_["seconds"][-1] - 1)


def _large_calls() -> str:
    """The time of `fit` outside the solver's epochs and proofs, as a share of that inside."""
    lines = ["fit beyond the solve"]
    for shape in LARGE:
        shares = []
        for name, options in LARGE_MODELS.items():
            model = getattr(reshuffle, name)(**options)
            X, y = _problem(name, shape)
            share = np.median([_beyond_solve(model, X, y) for _ in range(5)])
            shares.append(f"{name} {share:.1%}")
        lines.append(f"  {shape[0]:,} x {shape[1]}: {', '.join(shares)}")
    return "\n".join(lines)


CALLS: dict[str, Callable[[], str]] = {"small-calls": _small_calls, "large-calls": _large_calls}
