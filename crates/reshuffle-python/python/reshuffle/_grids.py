"""The strengths along a path."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from . import _inputs, _native
from ._inputs import Floats
from ._solve import Problem, largest_penalty

#: What the library gives as the largest penalty when no penalty at all leaves a weight.
_NO_PULL = 1.0


class _NoNumberError(ValueError, TypeError):
    """scikit-learn raises the second of these, and Reshuffle's other parameters the first."""


def listed(alphas: Any, above_zero: str = "") -> Floats:
    """The parameter `alphas`. If 0 is not allowed, `above_zero` says what to do about it."""
    limits = {"min_val": 0.0, "include_boundaries": "neither" if above_zero else "left"}
    for at, alpha in enumerate(np.asarray(alphas, object).ravel().tolist()):
        try:
            check_scalar(alpha, f"alphas[{at}]", Real, **limits)
        except TypeError as error:
            raise _NoNumberError(str(error)) from None
        except ValueError as error:
            raise ValueError(f"{error} {above_zero}" if alpha == 0 else str(error)) from None
    return _inputs.grid("alphas", alphas)


def listed_or_count(alphas: Any, n_alphas: Any = None) -> Floats | int:
    """The alphas that are listed, from the strongest down, or else how many to derive."""
    if alphas is not None and not isinstance(alphas, Integral):
        return np.sort(listed(alphas))[::-1]
    count = next(n for n in (n_alphas, alphas, 100) if n is not None)
    return int(_inputs.number("the number of alphas", count, least=1))


def strengths(problem: Problem, alphas: Floats | int, l1_ratios: Floats, eps: Any) -> Floats:
    """For each l1_ratio, the listed alphas, or that many down from the largest useful one."""
    if not isinstance(alphas, int):
        return np.tile(alphas, (len(l1_ratios), 1))
    if not l1_ratios.all():
        raise ValueError(
            "Automatic alpha grid generation is not supported for l1_ratio=0. Please supply a grid "
            "by providing your estimator with the appropriate `alphas=` argument."
        )
    depths, largest = descent(eps, alphas), largest_penalty(problem, 1)
    if largest <= (least := np.finfo(float).resolution) or largest == _NO_PULL:
        return np.full((len(l1_ratios), alphas), least)
    return np.outer(largest / l1_ratios, depths)


def descent(eps: Any, count: int) -> Floats:
    """Numbers from 1 to `eps`, evenly spaced in logarithm."""
    # Each penalty also becomes a Python float, a pair of strengths and the record of a fit.
    _native.check_memory([count, 32], "the penalties", "use fewer")
    return np.geomspace(1, _inputs.positive_number("eps", _inputs.number("eps", eps)), count)
