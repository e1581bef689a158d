"""Classes, learned from a stream."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_expit, log_softmax
from sklearn.utils.metaestimators import available_if

from . import _inputs, _labels
from ._classifier import Classifier
from ._inputs import MatrixLike
from ._sgd_base import Streamed, public
from ._sgd_rule import AMOUNT_LOSSES


def _has_probabilities(model: "SGDClassifier") -> bool:
    if model.loss not in ("log_loss", "modified_huber"):
        raise AttributeError(f"probability estimates are not available for loss={model.loss!r}")
    return True


@public
class SGDClassifier(Classifier, Streamed):
    """Classification by stochastic steps over reshuffled rows, all at once or a chunk at a time.

    With three or more classes, each is learned against the rest.

    Parameters
    ----------
    loss : str, default="hinge"
        Also "log_loss", "modified_huber", "squared_hinge", "perceptron", and those of
        `SGDRegressor` on targets of −1 and +1. The first two of these give probabilities.
    learning_rate : str, default="optimal"
        Also "invscaling", "constant", "adaptive", "pa1" and "pa2".
    class_weight : dict, "balanced" or None, default=None
        A factor on each class's rows. `partial_fit` refuses "balanced".
    n_jobs : int or None, default=None
        Threads, which share out the classes. No result depends on it.
    """

    def __init__(
        self,
        loss: str = "hinge",
        *,
        penalty: str | None = "l2",
        alpha: float = 1e-4,
        l1_ratio: float | None = 0.15,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float | None = 1e-3,
        shuffle: bool = True,
        verbose: int = 0,
        epsilon: float = 0.1,
        n_jobs: int | None = None,
        random_state: Any = None,
        learning_rate: str = "optimal",
        eta0: float = 0.01,
        power_t: float = 0.5,
        early_stopping: bool = False,
        validation_fraction: float = 0.1,
        n_iter_no_change: int = 5,
        class_weight: Any = None,
        warm_start: bool = False,
        average: int | str = "auto",
    ) -> None:
        self.loss = loss
        self.penalty = penalty
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.shuffle = shuffle
        self.verbose = verbose
        self.epsilon = epsilon
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.learning_rate = learning_rate
        self.eta0 = eta0
        self.power_t = power_t
        self.early_stopping = early_stopping
        self.validation_fraction = validation_fraction
        self.n_iter_no_change = n_iter_no_change
        self.class_weight = class_weight
        self.warm_start = warm_start
        self.average = average

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        coef_init: ArrayLike | None = None,
        intercept_init: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> "SGDClassifier":
        """Takes passes over the rows until they stop gaining."""
        X, labels = _inputs.for_fit(self, X, y)
        classes, codes = _labels.encode(labels)
        factors = self._factors(classes)
        if factors is None:
            counts = np.bincount(codes, minlength=len(classes))
            factors = _labels.class_factors("balanced", classes, counts).tolist()
        self._learn(X, codes, sample_weight, factors, (coef_init, intercept_init))
        self.classes_ = classes
        return self

    def partial_fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> "SGDClassifier":
        """Takes one pass over these rows, from where the last call ended.

        The first call needs `classes`: every label that the stream will have.
        """
        self._check_streams()
        known = self._stream_classes(classes)
        factors = self._factors(known)
        if factors is None:
            raise ValueError(
                "class_weight 'balanced' is not supported for partial_fit, which sees only some of "
                "the rows; give a dict, such as compute_class_weight finds from a large sample"
            )
        X, labels = _inputs.for_fit(self, X, y, reset=not hasattr(self, "coef_"))
        self._learn(X, _positions(labels, known), sample_weight, factors, None)
        self.classes_ = known
        return self

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: MatrixLike) -> NDArray[Any]:
        """Each row's probability of each class, in the order of `classes_`."""
        if self.loss == "log_loss":
            return np.asarray(np.exp(self.predict_log_proba(X)))
        shares = np.clip(self._scores_by_class(X), -1, 1) + 1
        shares[~shares.any(axis=1)] = 1
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    def predict_log_proba(self, X: MatrixLike) -> NDArray[Any]:
        """The logarithms of `predict_proba`."""
        if self.loss == "log_loss":
            return np.asarray(log_softmax(log_expit(self._scores_by_class(X)), axis=1))
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.predict_proba(X)))

    def _scores_by_class(self, X: MatrixLike) -> NDArray[Any]:
        scores = self.decision_function(X)
        return np.column_stack([-scores, scores]) if scores.ndim == 1 else scores

    def _factors(self, classes: NDArray[Any]) -> list[float] | None:
        """The factor on each class's rows; None for "balanced"."""
        if self.class_weight is None:
            return [1.0] * len(classes)
        listed = _labels.listed_factors(self.class_weight, classes)
        return None if listed is None else list(listed)

    def _stream_classes(self, classes: ArrayLike | None) -> NDArray[Any]:
        if classes is None:
            if not hasattr(self, "classes_"):
                raise ValueError("classes must be passed on the first call to partial_fit")
            return self.classes_
        given: NDArray[Any] = np.unique(classes if hasattr(classes, "dtype") else [*classes])  # type: ignore[misc]
        if hasattr(self, "classes_") and not np.array_equal(given, self.classes_):
            raise ValueError(
                f"`classes={given!r}` is not the same as on last call to partial_fit, "
                f"was: {self.classes_!r}"
            )
        _labels.check_classes(given)
        return given

    @property
    def _loss(self) -> str:
        """A model file has no loss for amounts on classes, and its logistic loss means softmax."""
        is_against_rest = self.loss == "log_loss" and len(self.classes_) > 2
        if is_against_rest or self.loss in AMOUNT_LOSSES:
            return "squared-margin"
        return "logistic" if self.loss == "log_loss" else self.loss.replace("_", "-")


def _positions(labels: NDArray[Any], classes: NDArray[Any]) -> NDArray[Any]:
    """Each label's position among the sorted classes."""
    try:
        positions = np.minimum(np.searchsorted(classes, labels), len(classes) - 1)
        is_known = np.broadcast_to(classes[positions] == labels, labels.shape)
    except TypeError:
        is_known = np.array([label in set(classes) for label in labels])
    if not is_known.all():
        row = int(is_known.argmin())
        raise ValueError(
            f"row {row} has the label {labels[row : row + 1].tolist()[0]!r}, which is not among "
            "the classes; list every label in `classes` on the first call to partial_fit"
        )
    return np.asarray(positions)
