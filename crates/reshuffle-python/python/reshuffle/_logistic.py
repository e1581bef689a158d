"""Logistic and softmax regression."""

import math
import warnings
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from . import _inputs, _labels
from ._base import LinearModel, public
from ._inputs import Floats, MatrixLike
from ._solve import Penalty, Problem, Settings, Solution, solve

Self = TypeVar("Self", bound="Classifier")


def scaled_penalty(C: Any, l1_ratio: Any, total_weight: float) -> Penalty:
    """scikit-learn's C, which multiplies the sum of the losses, as a penalty beside their mean."""
    strength = 1 / (_inputs.positive_number("C", C) * total_weight)
    ratio = _inputs.number("l1_ratio", l1_ratio, most=1)
    return Penalty(l2=(1 - ratio) * strength, l1=ratio * strength)


def warn_overridden(penalty: str | None, name: str, value: Any) -> None:
    """Says that the older spelling has won over a parameter that asked for another model."""
    message = f"penalty={penalty!r} overrides {name}={value!r}; leave out one of them"
    warnings.warn(message, stacklevel=4)


class Classifier(ClassifierMixin, LinearModel):
    """What the plain and the cross-validated classifier share."""

    _loss = "logistic"

    classes_: NDArray[Any]
    class_weight: Any
    solver: str
    intercept_scaling: float
    multi_class: str

    def decision_function(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's log-odds of `classes_[1]`, or with more classes its score for each."""
        scores = self._scores(X, offset)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's likeliest class."""
        scores = self.decision_function(X, offset)
        codes = (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)
        return self.classes_.take(codes)

    def predict_proba(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's probability of each class, in the order of `classes_`."""
        z = self.decision_function(X, offset)
        return np.asarray(expit(np.column_stack([-z, z])) if z.ndim == 1 else softmax(z, 1))

    def predict_log_proba(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The logarithms of `predict_proba`, finite at any score."""
        z = self.decision_function(X, offset)
        return np.asarray(log_expit(np.column_stack([-z, z])) if z.ndim == 1 else log_softmax(z, 1))

    def sparsify(self: Self) -> Self:
        """Stores `coef_` as a CSR matrix."""
        check_is_fitted(self)
        self.coef_ = sp.csr_matrix(self.coef_)
        return self

    def densify(self: Self) -> Self:
        """Stores `coef_` as an array again."""
        check_is_fitted(self)
        self.coef_ = self._dense_coef()
        return self

    def _labelled_problem(
        self, X: Any, y: NDArray[Any], weights: Floats | None, offset: ArrayLike | None
    ) -> tuple[NDArray[Any], Problem]:
        """The classes, and the problem with their weights folded into the rows'."""
        classes, codes = _labels.encode(y)
        self._check_multi_class(len(classes))
        weights = _labels.weigh(self.class_weight, classes, codes, weights)
        if weights is not None and np.count_nonzero(np.bincount(codes, weights)) < 2:
            raise ValueError("the weights are zero outside one class; a classifier needs two")
        if constant := self._constant_feature():
            column = np.full((len(y), 1), constant, dtype=X.dtype)
            if sp.issparse(X):
                _inputs.check_structure(X)
            X = sp.hstack([X, column], "csr") if sp.issparse(X) else np.hstack([X, column])
        targets = _labels.targets(codes, len(classes))
        problem = self._problem(X, targets, weights, offset, len(classes))
        return classes, replace(problem, intercept=False) if constant else problem

    def _constant_feature(self) -> float:
        """LIBLINEAR's intercept is the penalised weight of a feature with this value; else 0."""
        if self.solver == "liblinear" and self.fit_intercept:
            return _inputs.positive_number("intercept_scaling", self.intercept_scaling)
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
                    f"Only binary classification is supported. {name}={value!r} means one model "
                    "for each class: use OneVsRestClassifier for that, or leave it out for softmax"
                )

    def _coefficients(self, solution: Solution) -> tuple[Floats, Floats]:
        """A solution's `coef_` and `intercept_`."""
        weights, intercepts = solution.weights, solution.intercepts
        if constant := self._constant_feature():
            return weights[:, :-1], constant * weights[:, -1]
        # Softmax ignores a shift of all its intercepts; scikit-learn's sum to zero.
        return weights, intercepts - intercepts.mean() if len(intercepts) > 1 else intercepts

    def _adopt(self, solution: Solution, settings: Settings, dtype: Any) -> None:
        self.coef_, self.intercept_ = (
            part.astype(dtype, copy=False) for part in self._coefficients(solution)
        )
        self._record([solution], settings)
        self.n_iter_ = np.array([self.n_iter_], dtype=np.int32)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.solver != "liblinear" and self.multi_class != "ovr"
        return tags


@public
class LogisticRegression(Classifier):
    """Logistic regression, or softmax with three or more classes.

    Minimises C·Σ sᵢ·lossᵢ + l1_ratio·‖w‖₁ + (1 − l1_ratio)/2·‖w‖².

    Parameters
    ----------
    penalty : {"l2", "l1", "elasticnet", None}, optional
        The older spelling. "l2" and "l1" override `l1_ratio`, and None overrides `C`.
    C : float, default=1.0
        The inverse of the penalty's strength. `numpy.inf` means no penalty.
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
    ) -> None:
        self.penalty = penalty
        self.C = C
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
        X, y = _inputs.for_fit(self, X, y)
        weights = _inputs.row_weights(sample_weight, X.shape[0])
        classes, problem = self._labelled_problem(X, y, weights, offset)
        start = self._previous(1 if len(classes) == 2 else len(classes))
        if start and (constant := self._constant_feature()):
            start = np.column_stack([start[0], start[1] / constant]), np.zeros(1)
        solution = solve(problem, self._penalty(problem.total_weight), settings, start)
        self.classes_ = classes
        self._adopt(solution, settings, X.dtype)
        return self

    def _penalty(self, total_weight: float) -> Penalty:
        kind = self.penalty
        _inputs.choice("penalty", kind, "deprecated", "l2", "l1", "elasticnet", "none", None)
        if kind in (None, "none"):
            if self.C not in (1, math.inf):
                warn_overridden(kind, "C", self.C)
            return scaled_penalty(math.inf, 0, total_weight)
        if kind == "elasticnet" and self.l1_ratio is None:
            raise ValueError("penalty='elasticnet' needs an l1_ratio")
        ratio = {"l2": 0, "l1": 1}.get(str(kind), 0 if self.l1_ratio is None else self.l1_ratio)
        if self.l1_ratio not in (None, 0, ratio):
            warn_overridden(kind, "l1_ratio", self.l1_ratio)
        return scaled_penalty(self.C, ratio, total_weight)
