"""Gamma and Tweedie regression."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _inputs
from ._base import public
from ._inputs import Bounds
from ._poisson import DevianceRegressor


@public
class GammaRegressor(DevianceRegressor):
    """Amounts above 0 whose spread grows in step with their mean, with a log link.

    Minimises half the weighted mean deviance, plus the penalty of `ElasticNet`.

    Parameters
    ----------
    alpha : float, default=1.0
        The penalty's strength.
    l1_ratio : float, default=0.0
        The l1 share of the penalty.
    fit_intercept, warm_start, verbose
        As in scikit-learn.
    """

    _loss = "gamma"
    _power = 2


@public
class TweedieRegressor(DevianceRegressor):
    """Amounts whose variance goes as a power of their mean.

    Minimises half the weighted mean deviance, plus the penalty of `ElasticNet`. There is a proof
    for the log link with a power from 1 to 2, and for the identity link with the power 0. Other
    fits end at a stationary point, and their `gap_` is None.

    Parameters
    ----------
    power : float, default=0.0
        0 is normal, 1 Poisson, 2 gamma and 3 inverse Gaussian. Between 1 and 2, y may be exactly 0.
    alpha : float, default=1.0
        The penalty's strength.
    l1_ratio : float, default=0.0
        The l1 share of the penalty.
    link : {"auto", "identity", "log"}, default="auto"
        "auto" is the identity for a power of 0 or less, and otherwise the logarithm.
    fit_intercept, warm_start, verbose
        As in scikit-learn.
    """

    def __init__(
        self,
        *,
        power: float = 0.0,
        alpha: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        link: str = "auto",
        solver: str = "auto",
        max_iter: float | None = None,
        tol: float = 1e-6,
        warm_start: bool = False,
        verbose: int = 0,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        order: str = "auto",
        step: str | float = "auto",
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        standardize: bool = False,
    ) -> None:
        super().__init__(
            alpha=alpha,
            l1_ratio=l1_ratio,
            fit_intercept=fit_intercept,
            solver=solver,
            max_iter=max_iter,
            tol=tol,
            warm_start=warm_start,
            verbose=verbose,
            random_state=random_state,
            n_jobs=n_jobs,
            order=order,
            step=step,
            penalty_factor=penalty_factor,
            bounds=bounds,
            standardize=standardize,
        )
        self.power = power
        self.link = link

    @classmethod
    def _of_loss(cls, name: str, parameter: float | None) -> "TweedieRegressor":
        return cls(power=parameter or 0.0, link="log" if name == "tweedie" else "identity")

    @property
    def _power(self) -> float:
        return checked_power(self.power)

    @property
    def _loss_parameter(self) -> float:
        return self._power

    @property
    def _loss(self) -> str:  # type: ignore[override]
        _inputs.choice("link", self.link, "auto", "identity", "log")
        is_log = self.link == "log" or (self.link == "auto" and self._power > 0)
        return "tweedie" if is_log else "tweedie-identity"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = isinstance(self.power, Real) and float(self.power) > 0
        return tags


def checked_power(power: Any) -> float:
    """The parameter `power`, which may be any finite number."""
    if not isinstance(power, Real) or not np.isfinite(float(power)):
        raise ValueError(f"power must be a finite number, not {power!r}")
    return float(power)
