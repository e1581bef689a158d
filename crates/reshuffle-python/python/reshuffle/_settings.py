"""How to solve, from an estimator's parameters."""

import math
import os
from copy import deepcopy
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._inputs import number
from ._progress import Progress

#: scikit-learn's names for algorithms that Reshuffle does not have. They all mean "auto".
_FOREIGN_SOLVERS = frozenset(
    ("lbfgs", "liblinear", "lsqr", "sparse_cg")
    + ("newton-cd", "newton-cd-gram", "newton-cg", "newton-cholesky")
    + ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex")
)

#: Reshuffle's own for least squares. For other losses they mean "auto" too.
DIRECT_SOLVERS = frozenset(("cholesky", "svd"))


@dataclass(frozen=True)
class Settings:
    """How to solve."""

    method: str
    order: str
    step: str
    tolerance: float
    max_passes: float | None
    seed: int
    #: 0 means every core.
    threads: int
    #: What shows the solver's reports, if anything does.
    progress: Progress | None = None
    #: The solver that the same parameters choose in scikit-learn, as far as they say.
    known_as: str = "auto"

    @property
    def is_familiar_name(self) -> bool:
        """Whether it names SAG or SAGA as scikit-learn's users do, with nothing said of how."""
        return self.method in ("sag", "saga") and self.order == self.step == "auto"

    @classmethod
    def of(cls, estimator: Any, name: str | None = None) -> "Settings":
        """The settings that an estimator's parameters ask for. Progress shows under `name`."""
        solver, limit = str(estimator.solver), estimator.max_iter
        is_squared = estimator._loss in ("squared", "squared-margin")
        is_foreign = solver in _FOREIGN_SOLVERS or (solver in DIRECT_SOLVERS and not is_squared)
        method, state = "auto" if is_foreign else solver, estimator.random_state
        if method == "auto" and isinstance(state, np.random.RandomState):
            # RANSAC draws its samples from the same generator, and an exact solver leaves it alone.
            state = deepcopy(state)
        return cls(
            method=method,
            order=str(estimator.order),
            step=str(estimator.step),
            tolerance=number("tol", estimator.tol),
            max_passes=None if limit is None else number("max_iter", limit, most=math.inf),
            seed=_seed(state),
            threads=_threads(estimator.n_jobs),
            progress=_progress(name or type(estimator).__name__, getattr(estimator, "verbose", 0)),
            known_as="coordinate" if hasattr(estimator, "selection") else solver,
        )


def _progress(name: str, verbose: Any) -> Progress | None:
    if verbose is not None and not isinstance(verbose, Real | np.bool_):
        raise ValueError(f"verbose must be 0, 1 or 2, not {verbose!r}")
    level = float(verbose or 0)
    return Progress(name, shows_all=level > 1) if level > 0 else None


def _seed(random_state: Any) -> int:
    if random_state is None:
        return 0
    if isinstance(random_state, Integral) and 0 <= int(random_state) < 2**64:
        return int(random_state)
    if not isinstance(random_state, np.random.RandomState):
        raise ValueError(
            f"random_state must be None, a seed or a RandomState, not {random_state!r}"
        )
    return int(random_state.randint(2**31 - 1))


def _threads(n_jobs: Any) -> int:
    if n_jobs is None:
        # joblib and Dask set this in their workers, so that together they fill the cores once.
        limit = os.environ.get("OMP_NUM_THREADS", "")
        return int(limit) if limit.isdecimal() else 0
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}")
    count = int(n_jobs)
    return count if count > 0 else 0 if count == -1 else max(1, (os.cpu_count() or 1) + 1 + count)
