"""The strengths along a path."""

from numbers import Integral
from typing import Any

import numpy as np

from . import _inputs, _native
from ._inputs import Floats
from ._solve import Problem, largest_penalty

#: What the library gives as the largest penalty when no penalty at all leaves a weight.
_NO_PULL = 1.0


def listed_or_count(alphas: Any, n_alphas: Any = None) -> Floats | int:
    """The alphas that are listed, from the strongest down, or else how many to derive."""
    if alphas is not None and not isinstance(alphas, Integral):
        return np.sort(_inputs.grid("alphas", alphas))[::-1]
    count = next(n for n in (n_alphas, alphas, 100) if n is not None)
    return int(_inputs.number("the number of alphas", count, least=1))


def strengths(problem: Problem, alphas: Floats | int, l1_ratios: Floats, eps: Any) -> Floats:
    """For each l1_ratio, the listed alphas, or that many down from the largest useful one."""
    if not isinstance(alphas, int):
        return np.tile(alphas, (len(l1_ratios), 1))
    if not l1_ratios.all():
        raise ValueError("with l1_ratio=0 no alpha zeroes every weight; list the alphas")
    depths, largest = descent(eps, alphas), largest_penalty(problem, 1)
    if largest <= (least := np.finfo(float).resolution) or largest == _NO_PULL:
        return np.full((len(l1_ratios), alphas), least)
    return np.outer(largest / l1_ratios, depths)


def descent(eps: Any, count: int) -> Floats:
    """Numbers from 1 to `eps`, evenly spaced in logarithm."""
    # Each penalty also becomes a Python float, a pair of strengths and the record of a fit.
    _native.check_memory([count, 32], "the penalties", "use fewer")
    return np.geomspace(1, _inputs.positive_number("eps", _inputs.number("eps", eps)), count)
