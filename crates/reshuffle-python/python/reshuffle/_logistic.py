"""Logistic and softmax regression."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, log_expit, log_softmax, softmax

from . import _callbacks, _inputs, _labels, _native
from ._base import Sparsifiable, public
from ._classifier import Classifier
from ._inputs import Bounds, MatrixLike
from ._solve import Penalties, Problem, Settings, Solution, solve


def inverse_penalties(Cs: Iterable[Any], l1_ratio: Any) -> Penalties:
    """scikit-learn's C multiplies the sum of the losses."""
    strengths = [1 / _inputs.positive_number("C", C) for C in Cs]
    return Penalties(strengths, _inputs.number("l1_ratio", l1_ratio, most=1), summed=True)


def warn_overridden(penalty: str | None, name: str, value: Any) -> None:
    """Says that the older spelling has won over a parameter that asked for another model."""
    # These are scikit-learn's first words, by which programs filter the warning.
    opening = f"Inconsistent values: penalty={penalty} with {name}={value}"
    if penalty in (None, "none"):
        opening = "Setting penalty=None will ignore the C and l1_ratio parameters"
    elif name == "l1_ratio" and value != 1:
        opening = f"{name} parameter is only used when penalty is 'elasticnet'. Got ({penalty=!s})"
    _inputs.warn(f"{opening}. penalty overrides {name}={value!r}; leave out one of them")


class LogisticClassifier(_callbacks.CallbackSupportMixin, Classifier, Sparsifiable):
    """What the plain and the cross-validated classifier share."""

    _loss = "logistic"

    solver: str
    intercept_scaling: float
    multi_class: str

    def predict_proba(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's probability of each class, in the order of `classes_`."""
        z = self._scores_for_softmax(X, offset)
        return np.asarray(expit(np.column_stack([-z, z])) if z.ndim == 1 else softmax(z, 1))

    def predict_log_proba(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The logarithms of `predict_proba`, finite at any score."""
        z = self._scores_for_softmax(X, offset)
        return np.asarray(log_expit(np.column_stack([-z, z])) if z.ndim == 1 else log_softmax(z, 1))

    def _scores_for_softmax(self, X: MatrixLike, offset: ArrayLike | None) -> NDArray[Any]:
        """`decision_function`, if there is room for two more arrays of its size."""
        z = self._decisions(X, offset)
        _native.check_memory([2, z.size], "the probabilities", "predict fewer rows at a time")
        return z

    def _state(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> tuple[Problem, NDArray[Any]]:
        X, labels = _inputs.for_fit(self, X, y)
        weights = _inputs.row_weights(sample_weight, X.shape[0])
        classes, codes = _labels.encode(labels)
        self._check_multi_class(len(classes))
        factors = _labels.listed_factors(self.class_weight, classes)
        fields = {"balanced": self.class_weight == "balanced", "class_factors": factors}
        problem = self._problem(X, codes, weights, offset, classes=len(classes), **fields)
        self.classes_ = classes
        return problem, labels

    def _constant_feature(self) -> float:
        if self.solver == "liblinear" and self.fit_intercept:
            return _inputs.intercept_scaling(self.intercept_scaling)
        return 0.0

    def _check_multi_class(self, classes: int) -> None:
        _inputs.choice("multi_class", self.multi_class, "auto", "deprecated", "ovr", "multinomial")
        if classes == 2 and self.multi_class == "multinomial":
            raise ValueError(
                "multi_class='multinomial' is not supported for two classes; "
                "leave it out and double C, which gives the same probabilities under l2"
            )
        for name, value in (("multi_class", "ovr"), ("solver", "liblinear")):
            if classes > 2 and getattr(self, name) == value:
                raise ValueError(
                    f"Only binary classification is supported. The {value!r} {name} does not "
                    "support multiclass classification: use OneVsRestClassifier for one model for "
                    f"each class, or leave out {name} for softmax"
                )

    def _adopt(self, solutions: Sequence[Solution], settings: Settings, dtype: Any) -> None:
        found = self._coefficients(solutions[0].weights, solutions[0].intercepts)
        self.coef_, self.intercept_ = (part.astype(dtype, copy=False) for part in found)
        self._record(solutions, settings)
        self.n_iter_ = np.array([self.n_iter_], dtype=np.int32)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.solver != "liblinear" and self.multi_class != "ovr"
        return tags


@public
class LogisticRegression(LogisticClassifier):
    """Logistic regression, or softmax with three or more classes.

    Minimises C·Σ sᵢ·lossᵢ + l1_ratio·‖w‖₁ + (1 − l1_ratio)/2·‖w‖².

    Parameters
    ----------
    penalty : {"l2", "l1", "elasticnet", None}, optional
        The older spelling. "l2" and "l1" override `l1_ratio`, and None overrides `C`.
    C : float, default=1.0
        The inverse of the penalty's strength. `numpy.inf` means no penalty.
    alpha : float, default=1.0
        The strength itself, 1/C, as scikit-learn spells it from 1.10. Set only one of the two.
    l1_ratio : float, default=0.0
        The l1 share of the penalty.
    fit_intercept, class_weight, warm_start, verbose
        As in scikit-learn.
    intercept_scaling : float, default=1
        With `solver="liblinear"` the intercept is the penalised weight of a constant feature of
        this value, as in scikit-learn, and X is copied.
    multi_class : str, default="auto"
        "ovr" and "multinomial" are accepted where they mean what "auto" does.
    dual : bool, default=False
        No effect: it does not change the model.
    """

    def __init__(
        self,
        penalty: str | None = "deprecated",
        *,
        C: float = 1.0,
        alpha: float = 1.0,
        l1_ratio: float | None = 0.0,
        dual: bool = False,
        tol: float = 1e-6,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: dict[Any, float] | str | None = None,
        random_state: int | np.random.RandomState | None = None,
        solver: str = "auto",
        max_iter: float | None = None,
        multi_class: str = "auto",
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
        order: str = "auto",
        step: str | float = "auto",
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        feature_groups: ArrayLike | str | None = None,
        standardize: bool = False,
    ) -> None:
        self.penalty = penalty
        self.C = C
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.dual = dual
        self.tol = tol
        self.fit_intercept = fit_intercept
        self.intercept_scaling = intercept_scaling
        self.class_weight = class_weight
        self.random_state = random_state
        self.solver = solver
        self.max_iter = max_iter
        self.multi_class = multi_class
        self.verbose = verbose
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.order = order
        self.step = step
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.feature_groups = feature_groups
        self.standardize = standardize

    @_callbacks.reporting
    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> "LogisticRegression":
        """Fits the model. With two classes, `offset` is added to each row's log-odds."""
        settings = Settings.of(self)
        problem, _ = self._state(X, y, sample_weight, offset)
        start = self._previous(problem.outputs)
        if start and (constant := self._constant_feature()):
            start = np.column_stack([start[0], start[1] / constant]), np.zeros(1)
        dtype = np.float64 if self.solver == "liblinear" else problem.X.dtype
        self._adopt(solve(problem, self._penalty(), settings, start), settings, dtype)
        return self

    def _penalty(self) -> Penalties:
        kind = self.penalty
        _inputs.choice("penalty", kind, "deprecated", "l2", "l1", "elasticnet", "none", None)
        alpha = _inputs.number("alpha", self.alpha)
        if alpha != 1 and self.C != 1:
            raise ValueError(f"alpha={alpha:g} and C={self.C!r} both set the strength; give one")
        if kind in (None, "none"):
            if self.C not in (1, math.inf):
                warn_overridden(kind, "C", self.C)
            if alpha not in (0, 1):
                warn_overridden(kind, "alpha", alpha)
            return inverse_penalties([math.inf], 0)
        if kind == "elasticnet" and self.l1_ratio is None:
            raise ValueError("penalty='elasticnet' needs an l1_ratio")
        ratio = {"l2": 0, "l1": 1}.get(str(kind), 0 if self.l1_ratio is None else self.l1_ratio)
        if self.l1_ratio not in (None, 0, ratio):
            warn_overridden(kind, "l1_ratio", self.l1_ratio)
        penalties = inverse_penalties([self.C], ratio)
        return penalties if alpha == 1 else penalties._replace(strengths=[alpha])
