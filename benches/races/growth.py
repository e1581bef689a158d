"""How much memory a fit takes beside its data, and how its time grows with the data."""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier

import reshuffle

Floats = NDArray[np.float64]
Shape = tuple[int, int]

WIDE, NARROW, TALL = (500, 100_000), (500, 10_000), (200_000, 250)
#: How many features the targets depend on.
SUPPORT = 50
#: The lasso's penalty, and the last of its path, as a share of the largest useful one.
DEPTH = 1e-2
ROUNDS = 5
FEW_ROWS, MANY_ROWS = (100_000, 20), (1_000_000, 20)
#: The estimators whose loss has a kink, or a scale to estimate, and their settings.
KINKED: dict[str, dict[str, Any]] = {
    "QuantileRegressor": {"quantile": 0.9, "alpha": 0},
    "LinearSVC": {"loss": "hinge"},
    "HuberRegressor": {},
}


def _problem(shape: Shape) -> tuple[Floats, Floats]:
    """Gaussian features, in Fortran order if they are wide and in C order if they are tall."""
    random, (rows, columns) = np.random.default_rng(0), shape
    # Transposing copies nothing, so making X leaves no peak above X itself.
    X = random.standard_normal(shape[::-1]).T if columns > rows else random.standard_normal(shape)
    weights = np.zeros(columns)
    weights[random.choice(columns, SUPPORT, replace=False)] = random.standard_normal(SUPPORT)
    return X, X @ weights + random.standard_normal(rows)


def _fit(name: str, X: Floats, y: Floats) -> Callable[[], object]:
    """The call to measure, with its penalty already chosen and its modules already imported."""
    alpha = DEPTH * np.abs(X.T @ (y - y.mean())).max() / len(y)
    fits: dict[str, Callable[[], object]] = {
        "Lasso": partial(reshuffle.Lasso(alpha).fit, X, y),
        "lasso_path": partial(reshuffle.lasso_path, X, y, eps=DEPTH),
        "Ridge": partial(reshuffle.Ridge().fit, X, y),
    }
    return fits[name]


def _status_bytes(field: str) -> int:
    """A size from Linux's account of this process. `ru_maxrss` would include the parent's peak."""
    fields = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(fields[field].split()[0])


def _share_beyond_x(name: str, shape: Shape) -> float:
    X, y = _problem(shape)
    fit = _fit(name, X, y)
    before = _status_bytes("VmRSS")
    fit()
    return (_status_bytes("VmHWM") - before) / X.nbytes


def _memory(shape: Shape, *names: str) -> str:
    """Peak resident memory during each fit, less that before it. The answer counts too."""
    shares = []
    for name in names:
        # A forked child could reuse pages that earlier jobs freed, and so seem to need none.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
            shares.append(f"{name} {child.submit(_share_beyond_x, name, shape).result():.3f}")
    return f"{', '.join(shares)} of X, beyond X ({shape[0]:,} x {shape[1]:,})"


def _seconds(fit: Callable[[], object]) -> float:
    start = time.process_time()
    fit()
    return time.process_time() - start


def _columns() -> str:
    """The time at ten times the columns over that at one. The two sizes take turns."""
    problems, parts = [_problem(WIDE), _problem(NARROW)], []
    for name in ("Lasso", "lasso_path"):
        fits = [_fit(name, X, y) for X, y in problems]
        rounds = np.array([[_seconds(fit) for fit in fits] for _ in range(ROUNDS)])
        ratio, (wide, narrow) = np.median(rounds[:, 0] / rounds[:, 1]), np.median(rounds, axis=0)
        parts.append(f"{name} {ratio:.3g}x: {wide:.3g} s over {narrow:.3g} s")
    return "; ".join(parts)


def _kinked_cost(name: str, shape: Shape) -> tuple[float, int]:
    """The least seconds of three fits, and the peak of their memory with the data's."""
    model, random = getattr(reshuffle, name)(**KINKED[name]), np.random.default_rng(0)
    weights = random.standard_normal(shape[1])
    before = _status_bytes("VmRSS")
    X = random.standard_normal(shape)
    y = X @ weights + random.standard_t(3, len(X))
    fit = partial(model.fit, X, y > 0 if is_classifier(model) else y)
    seconds = min(_seconds(fit) for _ in range(3))
    return seconds, _status_bytes("VmHWM") - before


def _rows() -> str:
    """The time and the memory at ten times the rows over those at one."""
    parts = []
    for name in KINKED:
        costs = []
        for shape in (MANY_ROWS, FEW_ROWS):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
                costs.append(child.submit(_kinked_cost, name, shape).result())
        longer, larger = np.divide(costs[0], costs[1])
        parts.append(f"{name} takes {longer:.1f}× the time and {larger:.1f}× the peak memory")
    return f"from {FEW_ROWS[0]:,} rows to {MANY_ROWS[0]:,}, {'; '.join(parts)}"


GROWTH: dict[str, Callable[[], str]] = {
    "memory-wide": lambda: _memory(WIDE, "Lasso", "lasso_path"),
    "memory-tall": lambda: _memory(TALL, "Ridge"),
    "columns": _columns,
    "rows": _rows,
}
