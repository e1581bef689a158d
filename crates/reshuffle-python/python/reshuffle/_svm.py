"""Linear support vector machines, with LIBLINEAR's models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.multiclass import is_multilabel
from sklearn.utils.validation import column_or_1d

from . import _inputs, _labels
from ._base import LinearModel, Sparsifiable, public
from ._classifier import Classifier
from ._inputs import Bounds, MatrixLike
from ._regressor import Regressor
from ._solve import Penalties, Problem, Settings, solve, stacked


class SupportVectorMachine(LinearModel):
    """What the classifier and the regressor share."""

    #: The values that `loss` may have.
    _losses: Sequence[str]

    C: float
    loss: str
    dual: bool | str
    intercept_scaling: float

    @property
    def _loss(self) -> str:
        _inputs.choice("loss", self.loss, *self._losses)
        return self.loss.replace("_", "-")

    def _penalty(self) -> Penalties:
        kind = getattr(self, "penalty", "l2")
        _inputs.choice("penalty", kind, "l1", "l2")
        return Penalties([1 / _inputs.positive_number("C", self.C)], kind == "l1", summed=True)

    def _constant_feature(self) -> float:
        if not self.fit_intercept:
            return 0.0
        return _inputs.intercept_scaling(self.intercept_scaling)

    def _solve(self, problem: Problem) -> None:
        if not isinstance(self.dual, bool | np.bool_):
            _inputs.choice("dual, unless it is True or False,", self.dual, "auto")
        settings = Settings.of(self)
        solutions = solve(problem, self._penalty(), settings)
        weights, intercepts = self._coefficients(*stacked(solutions))
        self.coef_ = np.ascontiguousarray(weights)
        self.intercept_ = intercepts if self.fit_intercept else 0.0
        self._record(solutions, settings)
        self.n_iter_ = int(np.max(self.n_iter_))


@public
class LinearSVC(SupportVectorMachine, Classifier, Sparsifiable):
    """A support vector classifier: one against the rest with three or more classes.

    Minimises C·Σ sᵢ·lossᵢ + ½‖w‖², or + ‖w‖₁. A matrix y of 0 and 1 gets a model for each column.

    Parameters
    ----------
    penalty : {"l2", "l1"}, default="l2"
        Either goes with either loss.
    loss : {"squared_hinge", "hinge"}, default="squared_hinge"
    C : float, default=1.0
        The inverse of the penalty's strength.
    fit_intercept, verbose
        As in scikit-learn.
    intercept_scaling : float, default=1
        The intercept is the penalised weight of a constant feature of this value, as in LIBLINEAR.
        X is copied to add it.
    class_weight : dict or "balanced", optional
        As in LIBLINEAR, with three or more classes a class's factor counts only in its own fit.
        A matrix y takes none.
    multi_class : {"ovr"}, default="ovr"
        Crammer and Singer's loss is not offered.
    dual : "auto" or bool, default="auto"
        No effect: it does not change the model.
    """

    _losses = ("squared_hinge", "hinge")

    def __init__(
        self,
        penalty: str = "l2",
        loss: str = "squared_hinge",
        *,
        dual: bool | str = "auto",
        C: float = 1.0,
        multi_class: str = "ovr",
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: dict[Any, float] | str | None = None,
        tol: float = 1e-6,
        max_iter: float | None = None,
        solver: str = "auto",
        verbose: int = 0,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        order: str = "auto",
        step: str | float = "auto",
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        standardize: bool = False,
    ) -> None:
        self.penalty = penalty
        self.loss = loss
        self.dual = dual
        self.C = C
        self.multi_class = multi_class
        self.fit_intercept = fit_intercept
        self.intercept_scaling = intercept_scaling
        self.class_weight = class_weight
        self.tol = tol
        self.max_iter = max_iter
        self.solver = solver
        self.verbose = verbose
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.order = order
        self.step = step
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.standardize = standardize

    @classmethod
    def _of_loss(cls, name: str, parameter: float | None) -> "LinearSVC":
        """An unfitted estimator with a model file's loss."""
        return cls(loss=name.replace("-", "_"))

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> "LinearSVC":
        """Fits the model. With two classes, `offset` is added to each row's score."""
        self._solve(self._state(X, y, sample_weight, offset)[0])
        return self

    def _state(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> tuple[Problem, NDArray[Any]]:
        if self.multi_class == "crammer_singer":
            raise ValueError(
                "multi_class='crammer_singer' is not supported; leave it out for one class against "
                "the rest, or use LogisticRegression for one objective over all classes"
            )
        _inputs.choice("multi_class", self.multi_class, "ovr")
        X, labels = _inputs.for_fit(self, X, y, multi_output=True)
        labels = labels.toarray() if sp.issparse(labels) else labels
        weights = _inputs.row_weights(sample_weight, X.shape[0])
        self._multilabel = labels.ndim == 2 and bool(is_multilabel(labels))
        if self._multilabel:
            if self.class_weight is not None:
                raise ValueError(
                    "class_weight needs one column of labels; to weigh 0 and 1 in each column of "
                    "a matrix, put this estimator inside OneVsRestClassifier"
                )
            self.classes_ = np.arange(labels.shape[1])
            signs = np.where(labels.max(initial=1) == labels.T, 1.0, -1.0)
            return self._problem(X, signs, weights, offset), labels
        classes, codes = _labels.encode(column_or_1d(labels, warn=True))
        fields: dict[str, Any] = {"classes": len(classes)}
        if self.class_weight is not None:
            totals = np.bincount(codes, weights, len(classes))
            name = "class_factors" if len(classes) == 2 else "own_class_factors"
            fields[name] = _labels.class_factors(self.class_weight, classes, totals)
        self.classes_ = classes
        return self._problem(X, codes, weights, offset, **fields), labels

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        return tags


@public
class LinearSVR(SupportVectorMachine, Regressor):  # type: ignore[override]
    """Support vector regression.

    Minimises C·Σ sᵢ·max(0, |rᵢ| − epsilon) + ½‖w‖², or the same with each loss squared.

    Parameters
    ----------
    epsilon : float, default=0.0
        The largest residual that costs nothing.
    C : float, default=1.0
        The inverse of the penalty's strength.
    loss : {"epsilon_insensitive", "squared_epsilon_insensitive"}, default="epsilon_insensitive"
    penalty : {"l2", "l1"}, default="l2"
        "l1" makes the penalty ‖w‖₁.
    fit_intercept, verbose
        As in scikit-learn.
    intercept_scaling : float, default=1.0
        The intercept is the penalised weight of a constant feature of this value, as in LIBLINEAR.
        X is copied to add it.
    dual : "auto" or bool, default="auto"
        No effect: it does not change the model.
    """

    _losses = ("epsilon_insensitive", "squared_epsilon_insensitive")

    def __init__(
        self,
        *,
        epsilon: float = 0.0,
        C: float = 1.0,
        loss: str = "epsilon_insensitive",
        penalty: str = "l2",
        fit_intercept: bool = True,
        intercept_scaling: float = 1.0,
        dual: bool | str = "auto",
        tol: float = 1e-6,
        max_iter: float | None = None,
        solver: str = "auto",
        verbose: int = 0,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        order: str = "auto",
        step: str | float = "auto",
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        standardize: bool = False,
    ) -> None:
        self.epsilon = epsilon
        self.C = C
        self.loss = loss
        self.penalty = penalty
        self.fit_intercept = fit_intercept
        self.intercept_scaling = intercept_scaling
        self.dual = dual
        self.tol = tol
        self.max_iter = max_iter
        self.solver = solver
        self.verbose = verbose
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.order = order
        self.step = step
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.standardize = standardize

    @property
    def _loss_parameter(self) -> float:
        return _inputs.number("epsilon", self.epsilon)

    @classmethod
    def _of_loss(cls, name: str, parameter: float | None) -> "LinearSVR":
        """An unfitted estimator with a model file's loss."""
        return cls(loss=name.replace("-", "_"), epsilon=parameter or 0.0)

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> "LinearSVR":
        """Fits the model. `offset` is added to each row's prediction."""
        self._solve(self._state(X, y, sample_weight, offset)[0])
        self.coef_ = self.coef_[0]
        return self
