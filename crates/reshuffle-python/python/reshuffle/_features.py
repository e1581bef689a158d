"""The parameters that say something of each feature."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _inputs
from ._inputs import Floats
from ._solve import Problem

_PARAMETERS = ("penalty_factor", "bounds", "feature_groups")


class _Shape(NamedTuple):
    """The number of features and, for a frame with categories, how many each column has."""

    features: int
    widths: list[int] | None

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """One value for each column stands for all of that column's levels."""
        is_by_column = self.widths is not None and values.shape == (len(self.widths),)
        return np.repeat(values, self.widths) if is_by_column and self.widths else values

    def __str__(self) -> str:
        columns = f"{len(self.widths)} columns, or of " if self.widths else ""
        return f"each of {columns}{self.features} features"


def fields(estimator: Any, features: int) -> dict[str, Any]:
    """The fields of a `Problem` that these parameters set."""
    encoding = getattr(estimator, "_encoding", None)
    factors, bounds, groups = (getattr(estimator, name, None) for name in _PARAMETERS)
    is_wanted = encoding is not None and any(it is not None for it in (factors, bounds, groups))
    shape = _Shape(features, encoding.widths if encoding and is_wanted else None)
    return {
        "positive": _inputs.flag("positive", getattr(estimator, "positive", False)),
        "penalty_factors": _factors(factors, shape),
        "bounds": _bounds(bounds, shape),
        "groups": _groups(groups, shape),
        "standardize": _inputs.flag("standardize", getattr(estimator, "standardize", False)),
    }


def with_constant(problem: Problem, value: float) -> Problem:
    """The problem with a last feature of this value in place of its intercept."""
    X, factors, bounds, groups = problem.X, problem.penalty_factors, problem.bounds, problem.groups
    X = _inputs.with_column(X, np.full(X.shape[0], value, dtype=X.dtype))
    return replace(
        problem,
        X=X,
        matrix=_inputs.view(X),
        intercept=False,
        penalty_factors=None if factors is None else np.append(factors, 1),
        bounds=bounds and (np.append(bounds[0], -np.inf), np.append(bounds[1], np.inf)),
        groups=None if groups is None else np.append(groups, np.uint32(len(groups))),
    )


def _factors(given: Any, shape: _Shape) -> Floats | None:
    if given is None:
        return None
    factors = _each("penalty_factor", given, shape)
    if (bad := ~((factors >= 0) & np.isfinite(factors))).any():
        raise ValueError(
            f"penalty_factor is {factors[bad.argmax()]:g} for feature {bad.argmax()}; "
            "it must be finite and not negative"
        )
    return factors


def _bounds(given: Any, shape: _Shape) -> tuple[Floats, Floats] | None:
    if given is None:
        return None
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise ValueError(
            "bounds must be a pair (lower, upper), each a number or one for each feature"
        )
    lower = _each("the lower side of bounds", given[0], shape, unset=-np.inf)
    upper = _each("the upper side of bounds", given[1], shape, unset=np.inf)
    if (bad := ~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))).any():
        at = bad.argmax()
        raise ValueError(
            f"bounds leave feature {at} no weight: its lower bound is {lower[at]:g} and its upper "
            f"bound {upper[at]:g}; give numbers with lower <= upper, or None for no bound"
        )
    return lower, upper


def _groups(given: Any, shape: _Shape) -> NDArray[np.uint32] | None:
    if given is None:
        return None
    if isinstance(given, str):
        _inputs.choice("feature_groups, unless it is an array,", given, "columns")
        return shape.spread(np.arange(len(shape.widths or range(shape.features)), dtype=np.uint32))
    labels = shape.spread(np.asarray(given, dtype=object))
    if labels.shape != (shape.features,) or not all(map(np.isscalar, labels)):
        raise ValueError(
            f"feature_groups must have one label, a number or a string, for {shape}; "
            f"it is {given!r:.60}"
        )
    if (missing := labels != labels).any():
        raise ValueError(f"feature_groups has no label for feature {missing.argmax()}")
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.uint32)


def _each(name: str, given: Any, shape: _Shape, unset: float | None = None) -> Floats:
    """A number for each feature. Where `unset` stands for None, one number stands for all."""
    try:
        values = np.asarray(given)
        if values.dtype == object and unset is not None:
            values = np.where(np.vectorize(lambda value: value is None)(values), unset, values)
        if values.dtype.kind in "cSU":
            raise TypeError
        values = shape.spread(values.astype(np.float64))
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers, not {given!r:.60}") from None
    if values.ndim == 0 and unset is not None:
        return np.full(shape.features, values)
    if values.shape != (shape.features,):
        raise ValueError(f"{name} has shape {values.shape}; give one number for {shape}")
    return _inputs.floats(values)
