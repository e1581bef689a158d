"""What a stream carries from one chunk of rows to the next."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._inputs import Floats
from ._sgd_rule import Rule

#: What `coef_` and `intercept_` do not tell. Pickles hold it, so its keys keep their meaning:
#: "scalars", "paid" and "average" as in the library's `Learned`; and where `coef_` is not the last
#: point itself, that point's "weights" with the "coef" that was shown for them.
State: TypeAlias = dict[str, NDArray[Any]]

_INTERCEPT, _MEAN_INTERCEPT, _AVERAGED, _CHARGED = range(4)


@dataclass(frozen=True)
class Chunk:
    """Rows that arrive together."""

    matrix: _native.Matrix
    #: The values that X stores.
    entries: int
    #: Amounts, or positions among the classes.
    targets: Floats
    weights: Floats | None
    held_out: NDArray[np.bool_] | None
    #: None for amounts.
    class_factors: list[float] | None


@dataclass(frozen=True)
class Outcome:
    """The model after a chunk, and how each output's passes went."""

    coef: NDArray[Any]
    intercept: NDArray[Any]
    state: State
    figures: list[list[float]]
    settled: bool
    blew_up: bool


def learn(
    rule: Rule,
    chunk: Chunk,
    steps: int,
    model: tuple[NDArray[Any], NDArray[Any]],
    state: State,
    dtype: Any,
) -> Outcome:
    """Goes on from a model's `coef_` and `intercept_`. None of the arguments is changed."""
    coef, intercept = model
    state = state if _has_shown(state, coef, intercept) else {}
    outputs = len(coef)
    weights = np.array(state.get("weights", coef), np.float64, order="C")
    scalars = state["scalars"].copy() if state else np.zeros((outputs, 4))
    if not state:
        scalars[:, _INTERCEPT] = intercept
    average = np.zeros(coef.shape if rule.average_from or rule.suffix else (outputs, 0))
    paid = np.zeros(coef.shape if rule.l1 else (outputs, 0))
    if rule.average_from and "average" in state:
        average[:] = state["average"]
    else:
        scalars[:, [_MEAN_INTERCEPT, _AVERAGED]] = 0
    if rule.l1 and "paid" in state:
        paid[:] = state["paid"]
    else:
        scalars[:, _CHARGED] = 0

    reports = _native.learn(rule, chunk, steps, [weights, average, paid, scalars])

    is_averaged = scalars[:, _AVERAGED] > 0
    shown = np.where(is_averaged[:, None], average, weights) if is_averaged.any() else weights
    coef = shown.astype(dtype, copy=False)
    intercept = np.where(is_averaged, scalars[:, _MEAN_INTERCEPT], scalars[:, _INTERCEPT])
    # As in scikit-learn, a lone intercept is a double whatever X is.
    intercept = intercept.astype(dtype if outputs > 1 else np.float64)
    state = {"scalars": scalars, "intercept": intercept.copy()}
    if coef is not weights:
        state |= {"weights": weights, "coef": coef.copy()}
    if rule.average_from:
        state["average"] = average
    if rule.l1:
        state["paid"] = paid
    figures, settled, blew_up = zip(*reports, strict=True)
    return Outcome(coef, intercept, state, list(figures), all(settled), any(blew_up))


def _has_shown(state: State, coef: NDArray[Any], intercept: NDArray[Any]) -> bool:
    """False once a caller has set the model, as one does who averages those of several machines."""
    return (
        bool(state)
        and np.array_equal(state["intercept"], intercept)
        and ("coef" not in state or np.array_equal(state["coef"], coef))
    )
