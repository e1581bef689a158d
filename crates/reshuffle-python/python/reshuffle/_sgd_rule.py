"""The parameters of the SGD estimators, checked and put in the Rust library's terms."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ._inputs import choice, flag, number, positive_number
from ._settings import _seed, _threads

AMOUNT_LOSSES = ("squared_error", "huber", "epsilon_insensitive", "squared_epsilon_insensitive")
CLASS_LOSSES = ("hinge", "log_loss", "modified_huber", "squared_hinge", "perceptron")
_SCHEDULES = ("constant", "optimal", "invscaling", "adaptive", "pa1", "pa2")

#: The share of the last pass that `average="auto"` averages. A longer one takes out more noise, but
#: weighs the rows less evenly. These gave the least objectives on images and on texts.
_DENSE_SUFFIX, _SPARSE_SUFFIX = 0.25, 0.03
#: With fewer stored values than this for each feature, that average costs more than the pass.
_SUFFIX_VALUES = 10
#: Every row moves the intercept, and few move a sparse feature, so it takes shorter steps there.
_SPARSE_INTERCEPT_PACE = 0.01


@dataclass(frozen=True)
class Rule:
    """How to learn from one chunk of rows."""

    loss: str
    epsilon: float
    l2: float
    l1: float
    #: The intercept's step as a share of the weights'.
    intercept_pace: float
    schedule: str
    first_step: float
    #: `power_t`, or under the schedule "optimal" `alpha`.
    decay: float
    #: The first step of the running average; 0 for none.
    average_from: int
    #: Without that, the share of the last pass to average; 0 for none.
    suffix: float
    passes: int
    tolerance: float | None
    patience: int
    shuffle: bool
    seed: int
    threads: int


def rule_of(model: Any, *, classifies: bool, sparse: bool, values_per_feature: float) -> Rule:
    """The rule that an estimator's parameters ask for, on rows of this kind."""
    choice("loss", model.loss, *(CLASS_LOSSES if classifies else ()), *AMOUNT_LOSSES)
    choice("learning_rate", model.learning_rate, *_SCHEDULES)
    needed = "hinge" if classifies else "epsilon_insensitive"
    if model.learning_rate in ("pa1", "pa2") and model.loss != needed:
        raise ValueError(f"Learning rate {model.learning_rate!r} only works with loss {needed!r}")
    alpha, shuffle = number("alpha", model.alpha), flag("shuffle", model.shuffle)
    l2, l1 = (alpha * share for share in _shares(model.penalty, model.l1_ratio))
    first_step, decay = number("eta0", model.eta0), number("power_t", model.power_t, -100)
    if model.learning_rate != "optimal":
        positive_number("eta0", model.eta0)
    elif alpha == 0:
        raise ValueError("alpha must be > 0 since learning_rate is 'optimal', which divides by it")
    else:
        first_step, decay = alpha**-0.25, alpha
    is_auto = isinstance(model.average, str) and model.average == "auto"
    # An average would fill in the zeros of l1, and in a fixed order favour the last rows.
    has_suffix = is_auto and shuffle and not l1 and values_per_feature >= _SUFFIX_VALUES
    pace, suffix = (_SPARSE_INTERCEPT_PACE, _SPARSE_SUFFIX) if sparse else (1.0, _DENSE_SUFFIX)
    if sparse and model.loss == "log_loss":
        # Once the classes are spread evenly, its last point has less noise than a mean has bias.
        suffix = 0
    return Rule(
        loss=model.loss,
        epsilon=number("epsilon", model.epsilon),
        l2=l2,
        l1=l1,
        intercept_pace=pace * flag("fit_intercept", model.fit_intercept),
        schedule=model.learning_rate,
        first_step=first_step,
        decay=decay,
        average_from=0 if is_auto else _count('average, unless "auto",', model.average, 0),
        suffix=suffix * has_suffix,
        passes=_count("max_iter", model.max_iter, 1),
        tolerance=None if model.tol is None else number("tol", model.tol),
        patience=_count("n_iter_no_change", model.n_iter_no_change, 1),
        shuffle=shuffle,
        seed=_seed(model.random_state),
        threads=_threads(getattr(model, "n_jobs", 1)),
    )


def _shares(penalty: Any, l1_ratio: Any) -> tuple[float, float]:
    """The shares of `alpha` that go to l2 and to l1."""
    choice("penalty", penalty, "l2", "l1", "elasticnet", None)
    if l1_ratio is None and penalty == "elasticnet":
        raise ValueError("l1_ratio must be set when penalty is 'elasticnet'")
    ratio = 0 if l1_ratio is None else number("l1_ratio", l1_ratio, most=1)
    return {"l2": (1, 0), "l1": (0, 1), "elasticnet": (1 - ratio, ratio), None: (0, 0)}[penalty]


def _count(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral | np.bool_) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return min(int(value), 2**63)
